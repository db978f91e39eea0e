format: jb-book
root: book/index
parts:
  - caption: The method, in one sitting
    numbered: 1
    chapters:
      - file: book/first-fit
      - file: book/dual
      - file: book/local-estimator
      - file: book/default-step
      - file: book/linear-study
      - file: book/short-rate
  - caption: Why it works
    numbered: 1
    chapters:
      - file: book/wilks
      - file: book/consistency
      - file: book/quadratic-form
      - file: book/contiguity
      - file: book/divisibility
      - file: book/gaussian-kernels
      - file: book/curvature
      - file: book/asymptotics
  - caption: Implementation
    numbered: 1
    chapters:
      - file: book/solver
      - file: book/appendix
      - file: book/directions
  - caption: Using it
    numbered: 1
    chapters:
      - file: book/own-model
      - file: book/non-smooth
      - file: book/simulated
      - file: book/contamination
      - file: book/real-data
  - caption: The evidence
    numbered: 1
    chapters:
      - file: book/paper
      - file: book/ledger
      - file: book/calibration
      - file: book/sharp-peak
      - file: book/short-rate-calibration
      - file: book/unbounded
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/api
      - file: book/benchmarks
      - file: book/scaling
      - file: book/bibliography
