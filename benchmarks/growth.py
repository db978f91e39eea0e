"""How time, memory and the number of solves grow with n and with d."""

from collections.abc import Iterator
from functools import partial

import lel
from benchmarks.timing import linear_sample, milliseconds, peak_memory, seconds
from lel.linalg import Array
from lel.models.linear import Instrumented

SIZE_HEADER = ["n", "Time, ms", "ns per row", "Peak memory / moment array"]
DIMENSION_HEADER = [
    "Model, n, d, k",
    "Default step, solves",
    "EL, solves",
    "Default step, ms",
    "EL, ms",
]


def _fit(estimator: str, kind: type[Instrumented], *data: Array) -> lel.Fit:
    fit: lel.Fit = getattr(lel, estimator)(kind(*data))
    return fit


def by_size() -> Iterator[list[str]]:
    """Yield ``fit_el`` on linear IV with d = 5 and k = 10. Memory counts all but the data."""
    for n in (20_000, 200_000, 2_000_000, 10_000_000):
        call = partial(_fit, "fit_el", lel.LinearIV, *linear_sample(n, 5, 10))
        time, peak = seconds(call), peak_memory(call)
        yield [f"{n:,}", milliseconds(time), f"{1e9 * time / n:.0f}", f"{peak / (80 * n):.2f}"]


def by_dimension() -> Iterator[list[str]]:
    """Yield ``fit_local`` and ``fit_el`` as d grows, and on one large linear model."""
    small = [(5000, d, d + 2) for d in (1, 5, 20)]
    for kind, shapes in ((lel.LinearIV, [*small, (100_000, 30, 40)]), (lel.QuantileIV, small)):
        for n, d, k in shapes:
            data = linear_sample(n, d, k)
            calls = [partial(_fit, estimator, kind, *data) for estimator in ("fit_local", "fit_el")]
            fits = [call() for call in calls]
            solves = [f"{f.evaluations:,}" + ("" if f.converged else " (failed)") for f in fits]
            times = [milliseconds(seconds(call)) for call in calls]
            yield [f"{kind.__name__}, {n:,}, {d}, {k}", *solves, *times]
