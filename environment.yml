# conda env create -f environment.yml, run from the root of the repository.
name: lel
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - beautifulsoup4>=4.12
  - distributed>=2024.5
  - formulaic>=1.2.2,<1.3
  - hatchling>=1.26
  - hypothesis>=6.100
  - ipykernel>=6.29
  - joblib>=1.4
  - locket>=1.0
  - matplotlib>=3.8
  - mypy>=1.11
  - narwhals>=2.0
  - nbval>=0.11
  - numpy>=1.26
  - pandas>=2.2
  - polars>=1.20
  - pyarrow>=15
  - pytest>=8.2
  - pytest-xdist>=3.5
  - ruff>=0.12
  - scipy>=1.12
  - statsmodels>=0.14
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip
  - pip:
      - build>=1.2
      - jupyter-book>=1.0.4,<2
      - playwright>=1.45
      - sphinx-exercise>=1.0
      - sphinx-mathjax-offline>=0.0.2
      - sphinx-proof>=0.4
      - -e .
