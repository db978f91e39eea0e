"""The small book, with one of each thing on which the site's scripts act."""

import small_book

#: The title of each figure's first panel, by which it is found.
FIGURES = {
    "probes": "The paper's step",
    "hull": "The weights",
    "parabola": "Smooth: X − θ",
    "shrinkage": "30 samples, from LS to IV",
}
CELL = """
```{{code-cell}} ipython3
---
mystnb:
  figure: {{name: fig-{0}, caption: The {0}.}}
  image: {{alt: A picture of the {0}.}}
---
from lel_book.showing import moving
moving.{0}()
```
"""
#: An equation and a table that fit a phone only in smaller type, and a sentence that cannot.
WIDE = f"""
```{{math}}
:label: eq-long
{" + ".join(["x_i^2"] * 10)}
```

```{{code-cell}} ipython3
print(("  estimate" * 7 + "\\n") * 3)
```

```{{code-cell}} ipython3
print("The instruments are weak, and " * 4)
```
"""
LEDGER = """
## Rows

<span class="verdict reproduced">reproduced</span>
: It held.

<span class="verdict contradicted">contradicted</span>
: It failed.

<div id="ledger-filter" role="search"></div>

<div class="ledger-findings">

- Theorem 3: the limit is normal. <span class="verdict reproduced">reproduced</span>
- Theorem 2: the error is under 3. <span class="verdict contradicted">contradicted</span>
- Table 2, case II: IV, median. <span class="verdict reproduced">reproduced</span>
- Table 2, case III: IV, median. <span class="verdict contradicted">contradicted</span>
- Table 2, case I: the median of a derivative. <span class="verdict reproduced">reproduced</span>

</div>
"""


#: Words for the search to find, far down a page: in the open, and in each kind of fold.
FAR = """
## Far down

A lottery has a jackpot, and so has a raffle.

```{exercise}
:label: ex-far
Draw one.
```

```{solution} ex-far
:class: dropdown
The winner is delighted.
```

```{code-cell} ipython3
:tags: [hide-input]
tombola = 1
```
"""


def build(root):
    """Build the site, and return its folder."""
    small_book.write(root)
    with (root / "book" / "first.md").open("a", encoding="utf-8") as page:
        page.write("".join(map(CELL.format, FIGURES)) + WIDE + FAR)
    with (root / "book" / "second.md").open("a", encoding="utf-8") as page:
        page.write(LEDGER)
    code = "from render import *; r = Path.cwd(); print(render('html', r, r, afresh=True))"
    assert small_book.python(root, "-c", code).endswith("\n0\n")
    return root / "_build" / "html"
