"""A book of two short chapters, which uses each kind of markup and output."""

import os
import shutil
import subprocess
import sys

from chapters import ROOT

HEADER = """\
---
jupytext:
  text_representation: {extension: .md, format_name: myst}
kernelspec: {display_name: Python 3, language: python, name: python3}
---
"""
FIRST = r"""
# First

```{code-cell} ipython3
import matplotlib.pyplot as plt
import pandas as pd

from lel_book.showing.display import glue, setup, table
from quantities import HEIGHT, IN_PROSE, IN_TABLE, PRINTED

setup()
print(PRINTED)
```

```{code-cell} ipython3
glue("estimate", IN_PROSE, 4)
```

(results)=
## Results

It is {glue:text}`estimate`: see {numref}`tab-long`, {numref}`fig-curve` and {cite:t}`owen1988`.

```{code-cell} ipython3
frame = pd.DataFrame({"estimate": [0.0] * 50 + [IN_TABLE] + [0.0] * 50})
table(frame, 4, caption="All of $x$.", name="tab-long")
```

```{code-cell} ipython3
---
tags: [hide-input]
mystnb:
  figure: {name: fig-curve, caption: "A curve, as in {prf:ref}`thm-far`."}
---
plt.plot([0, 1, 2], [0, HEIGHT, 4 * HEIGHT])
plt.show()
```

```{exercise}
:label: ex-add
Add one and one.
```

```{solution-start} ex-add
:class: dropdown
```

Let Python do it.

```{code-cell} ipython3
print(1 + 1)
```

```{solution-end}
```

A last word.
"""
SECOND = r"""
# Second

```{code-cell} ipython3
x = 1
```

## Far away

````{prf:theorem} A title
:label: thm-far
{ref}`results` found {glue:text}`first.md::estimate:`.
````
"""
CONTENTS = """\
format: jb-book
root: book/index
parts:
  - {numbered: 1, chapters: [{file: book/first}, {file: book/second}]}
"""


def write(root):
    """Write the book's sources, and beside them the module whose numbers it shows."""
    shutil.copytree(ROOT / "book" / "_static", root / "book" / "_static")
    for name in ("_config.yml", "book/references.bib", "book/conftest.py"):
        shutil.copy(ROOT / name, root / name)
    files = {
        "_toc.yml": CONTENTS,
        "book/index.md": "# Front\n\n```{bibliography}\n```\n",
        "book/first.md": HEADER + FIRST,
        "book/second.md": HEADER + SECOND,
        "quantities.py": "PRINTED = 0.1724\nIN_PROSE = 0.1724\nIN_TABLE = 0.1724\nHEIGHT = 1.0\n",
    }
    for name, text in files.items():
        (root / name).write_text(text, encoding="utf-8")


def edit(path, old, new):
    """Change a file, which must hold the text."""
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def python(root, *arguments):
    """Run Python where it finds the book's tools, and the small book's `quantities`."""
    path = os.pathsep.join(map(str, [root, ROOT / "book" / "_tools", *sys.path]))
    environment = os.environ | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, cwd=root, env=environment, capture_output=True, text=True, check=False
    ).stdout
