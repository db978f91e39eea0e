"""Collect the tables' entries, and write a value as the prose does."""

import math
from collections.abc import Callable, Iterable

#: Each page, with a function that yields some of its entries.
TABLES: list[tuple[str, Callable[[], Iterable[str]]]] = []

_WORDS = """
    zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen
    sixteen seventeen eighteen nineteen twenty
"""
_LARGE = {30: "thirty", 40: "forty", 50: "fifty", 100: "a hundred", 1000: "a thousand"}
_PARTS = {2: "half", 3: "a third", 4: "a quarter", 10: "a tenth", 100: "a hundredth"}


def on(page: str):
    """Register a function that yields entries for this page."""
    return lambda function: TABLES.append((page, function))


def word(value: float) -> str:
    """The nearest whole number, in words if it has a short name."""
    return (dict(enumerate(_WORDS.split())) | _LARGE).get(round(value), f"{value:.0f}")


def times(value: float) -> str:
    """A ratio, to the nearest whole number."""
    return "twice" if round(value) == 2 else f"{word(value)} times"


def part(value: float) -> str:
    """A share, to the nearest one over a whole number."""
    return _PARTS.get(round(1 / value), f"1/{1 / value:.0f}")


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def power(value: float) -> str:
    return f"10^{math.log10(value):g}"


def listed(values: Iterable, last: str = "and") -> str:
    *others, final = map(str, values)
    return f"{', '.join(others)} {last} {final}"


def only(values: Iterable):
    """The value that all of these share, where the prose gives one for all."""
    found = set(values)
    assert len(found) == 1, f"The prose gives one value, but the source has {found}."
    return found.pop()


def provided(condition: bool, statement: str) -> str:
    """A statement in words, which may stand on the page only while the condition holds."""
    return statement if condition else f"(the source no longer supports: {statement})"
