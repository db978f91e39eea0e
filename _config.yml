title: Local Empirical Likelihood
author: The lel contributors
copyright: "2026"

only_build_toc_files: true
# A chapter's source is its .md. The .ipynb beside it is generated, for readers and for nbval.
exclude_patterns: [".*", "book/*.ipynb", README.md, benchmarks, lel, tests]

execute:
  # A cache would not notice a change in lel. `make book` runs the chapters itself, in parallel.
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
  local_extensions:
    downloads: book/_tools
    frames: book/_tools
    hints: book/_tools
    unglue: book/_tools
  recursive_update: true
  config:
    # Named in full, to leave out Jupyter Book's Thebe, which names an outside host.
    extensions:
      - downloads
      - frames
      - hints
      - jupyter_book
      - myst_nb
      - sphinx-mathjax-offline
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx_book_theme
      - sphinx_copybutton
      - sphinx_design
      - sphinx_exercise
      - sphinx_external_toc
      - sphinx_proof
      - sphinx_togglebutton
      - sphinxcontrib.bibtex
      - unglue
    language: en
    autodoc_member_order: bysource
    autodoc_preserve_defaults: true
    # The extension `hints` shows the types instead.
    autodoc_typehints: none
    napoleon_attr_annotations: false
    napoleon_use_ivar: true
    # Most types belong to other packages, whose indexes an offline build lacks.
    nitpick_ignore_regex: [["py:class", ".*"]]
    bibtex_default_style: plain
    bibtex_reference_style: author_year
    math_eqref_format: "({number})"
    html_static_path: [book/_static]
    html_css_files: [book.css, ledger.css, moving.css]
    html_js_files: [fit.js, folds.js, ledger.js, moving.js, search.js]
    html_theme_options:
      # Otherwise there are two search boxes, and the menu button is dead at phone width.
      navbar_persistent: []
    # lel_book.showing.display.table emits MyST, so its tables are numbered and typeset natively.
    nb_render_markdown_format: myst
    nb_mime_priority_overrides:
      - [html, text/markdown, 5]
      - [latex, text/markdown, 5]
    nb_merge_streams: true
    latex_domain_indices: false
    latex_elements:
      tableofcontents: \renewcommand{\contentsname}{Contents}\sphinxtableofcontents
      papersize: a4paper
      extraclassoptions: openany,oneside
      preamble: |
        \usepackage{etoolbox}
        \AtBeginEnvironment{tabular}{\footnotesize}
        \AtBeginEnvironment{tabulary}{\footnotesize}
        \AtBeginEnvironment{longtable}{\footnotesize}
        % Otherwise an empty cell takes two lines.
        \AtBeginEnvironment{tabular}{\let\sphinxAtStartPar\relax}
        \AtBeginEnvironment{longtable}{\let\sphinxAtStartPar\relax}
        \setlength{\tabcolsep}{4pt}
        \fvset{fontsize=\footnotesize}
        % The bibliography has its own chapter, and needs no second heading.
        \renewenvironment{sphinxthebibliography}[1]
          {\renewcommand{\chapter}[2]{}\begin{thebibliography}{#1}}{\end{thebibliography}}
        % A citation in the caption of a long table is fragile.
        \AtBeginDocument{\robustify\hyperlink}
        % Subscripts that the fonts lack.
        \usepackage{newunicodechar}
        \newunicodechar{ₙ}{\textsubscript{n}}
        \newunicodechar{ₖ}{\textsubscript{k}}
        \newunicodechar{ₜ}{\textsubscript{t}}
        \newunicodechar{ᵢ}{\textsubscript{i}}
        \newunicodechar{ⱼ}{\textsubscript{j}}
