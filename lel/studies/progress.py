"""A progress bar that a stored notebook can keep."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")

# With a fixed width, and neither the time taken nor the rate, every finished bar reads the same.
_FORMAT = "{n_fmt}/{total_fmt} {unit} |{bar}| {remaining} left"
_WIDTH = 60


def with_bar(items: Iterable[T], total: int, unit: str) -> Iterable[T]:
    """Count the items as they pass, on standard error.

    A notebook shows that stream as a warning, so there the bar goes to standard output.
    """
    in_notebook = type(sys.stdout).__module__.startswith("ipykernel")
    stream = sys.stdout if in_notebook else sys.stderr
    bar: Iterable[T] = tqdm(
        items, total=total, unit=unit, file=stream, ncols=_WIDTH, bar_format=_FORMAT
    )
    return bar
