"""Hold the numbers and verdicts that are typed on a page to their sources.

An *entry* is a short fragment of a page, written as an f-string whose numbers and verdicts come
from the source. `test_quoted` asks that each entry stand on its page, and that each number and
verdict on a page stand in an entry. To add one, yield it under ``@on(page)`` in the right table:

- `speed`: the benchmarks' results and settings;
- `verdicts`: the ledger's CSV file;
- `constants`: the library's constants, and other settings of the project;
- `designs`: the sizes and designs of the book's studies;
- `results`: stored outputs, the paper's printed numbers, data sets, and arithmetic on these;
- `unsourced`: what has no source in the repository. This table checks nothing but the wording.

A fragment is compared without regard to case, line breaks, dollar signs or thousands' commas.

What must stand in an entry
---------------------------
In prose, headings, captions, Markdown tables and inline mathematics: each form of a verdict's word,
and each number with two digits or more, a decimal point or a percent sign. In the README, on the
page of benchmarks and in the ledger's headlines, also single digits, and numbers in words from
three up, with "twice", "half" and "threefold".

What need not
-------------
- Code, displayed formulas, proofs and alt text.
- References, names and years, such as Theorem 3, (2.1), 401(k), 2SLS and 1980.
- The nominal levels of a "95% interval" and a "5% test".
- A number that is also a literal in the cell before or after it, as an exercise's settings are.
  This check is weaker: a change to another literal of those cells goes unnoticed.
- The README's generated block, and its table of limits, which tests/inference/test_limits.py reads.

So in a chapter, a single digit, a number in words, and a judgement in other words than the ledger's
are checked only where they have an entry. The ledger's texts other than its headlines are not
checked. An entry that reads a function's default does not notice a caller that overrides it.
"""
