"""The reader of pages finds what an author typed, and nothing else."""

import pytest

from quoted.prose import loose, places, split
from quoted.sources import literal

PAGE = r"""
Theorem 3 and (2.1) give a 95% interval, by 2SLS, in `range(77)`. It covers 95% of $1{,}000$.
We draw 200 samples, at $c = 0.5\%$, and find {glue:text}`value-12`. It is a misprint.

```{code-cell} ipython3
---
mystnb:
  figure:
    caption: Of 200 samples, 31 fail.
  image:
    alt: A bump near 2.09.
---
table(run(200, c=0.005), caption=f"In {n} samples, " "within 0.01.")
```

````{prf:proposition} Under $10^{-6}$
```{math}
x = 16
```
````

````{prf:proof}
It is 17.
````

Only six of 7.
"""


def found(fragments=(), strict=False):
    marked = [text for passage in split(PAGE) for text in loose(passage, fragments, strict)]
    return [text.split("«")[1].split("»")[0] for text in marked]


def test_prose_captions_and_statements_are_read_but_not_names_proofs_or_a_cells_own_numbers():
    assert found() == ["95%", "1000", "misprint", "31", "0.01", "10^-6"]


def test_a_strict_page_also_counts_digits_and_words():
    assert found(strict=True)[-2:] == ["7", "six"]


def test_an_entry_holds_its_own_numbers_alone():
    assert found(["covers 95% of 1,000", "a misprint", "32 fail"]) == ["31", "0.01", "10^-6"]


@pytest.mark.parametrize(
    "text", ["in 200", "in 20.5", "in 20%", "120 rows", "0.20 rows", "-20 rows"]
)
def test_a_number_does_not_match_part_of_another(text):
    assert places("in 20", text) + places("20 rows", text) == []


def test_a_literal_must_have_one_value_in_its_source():
    def study():
        return range(1_000), max(0.5, 2), max(0.25, 2)

    assert literal(study, "range( # )") == 1000
    for code in ("max(#, 2)", "min(#, 2)"):
        with pytest.raises(LookupError):
            literal(study, code)
