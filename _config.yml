title: Local Empirical Likelihood
author: The lel contributors
copyright: "2026"

only_build_toc_files: true
# A chapter's source is its .md. The .ipynb beside it holds the outputs that nbval checks.
exclude_patterns: [".*", "book/*.ipynb", README.md, benchmarks, lel, tests]

execute:
  # A cache would not notice a change in lel.
  execute_notebooks: force
  timeout: 1800
  run_in_temp: true
  show_tb: true
  stderr_output: warn

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: lel.tex

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
    - sphinx_proof
  recursive_update: true
  config:
    language: en
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_use_ivar: false
    napoleon_use_param: false
    napoleon_use_rtype: false
    bibtex_default_style: plain
    bibtex_reference_style: author_year
    math_eqref_format: "({number})"
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_theme_options:
      # Otherwise there are two search boxes, and the menu button is dead at phone width.
      navbar_persistent: []
    # lel.studies.display.table emits MyST, so its tables are numbered and typeset natively.
    nb_render_markdown_format: myst
    nb_mime_priority_overrides:
      - [html, text/markdown, 5]
      - [latex, text/markdown, 5]
    nb_merge_streams: true
    latex_elements:
      papersize: a4paper
      extraclassoptions: openany,oneside
      preamble: |
        \usepackage{etoolbox}
        \AtBeginEnvironment{tabular}{\footnotesize}
        \AtBeginEnvironment{tabulary}{\footnotesize}
        \AtBeginEnvironment{longtable}{\footnotesize}
        \setlength{\tabcolsep}{4pt}
        \fvset{fontsize=\footnotesize}
        % A citation in the caption of a long table is fragile.
        \AtBeginDocument{\robustify\hyperlink}
        % Subscripts that the fonts lack.
        \usepackage{newunicodechar}
        \newunicodechar{ₙ}{\textsubscript{n}}
        \newunicodechar{ₖ}{\textsubscript{k}}
        \newunicodechar{ₜ}{\textsubscript{t}}
        \newunicodechar{ᵢ}{\textsubscript{i}}
        \newunicodechar{ⱼ}{\textsubscript{j}}
