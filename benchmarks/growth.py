"""How time, memory and the number of solves grow with n and with d."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import lel
from benchmarks.timing import linear_sample, milliseconds, seconds
from lel.linalg import Array
from lel.models.linear import Instrumented

SIZE_HEADER = ["n", "Time, ms", "ns per row", "Peak memory / moment array"]
DIMENSION_HEADER = ["Model", "d", "Solves, local", "Solves, global", "Local, ms", "Global, ms"]


def _fit(estimator: str, kind: type[Instrumented], *data: Array) -> lel.Fit:
    fit: lel.Fit = getattr(lel, estimator)(kind(*data))
    return fit


def by_size() -> Iterator[list[str]]:
    """Yield ``fit_el`` on linear IV with d = 5 and k = 10. Memory counts all but the data."""
    for n in (10_000, 100_000, 1_000_000, 10_000_000):
        call = partial(_fit, "fit_el", lel.LinearIV, *linear_sample(n, 5, 10))
        time = seconds(call)
        tracemalloc.start()
        converged = call().converged
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        label = f"{n:,}" + ("" if converged else " (failed)")
        yield [label, milliseconds(time), f"{1e9 * time / n:.0f}", f"{peak / (80 * n):.2f}"]


def by_dimension() -> Iterator[list[str]]:
    """Yield ``fit_local`` and ``fit_el`` with n = 5,000 and k = d + 2."""
    for kind in (lel.LinearIV, lel.QuantileIV):
        for d in (1, 2, 5, 10, 20):
            data = linear_sample(5000, d, d + 2)
            calls = [partial(_fit, estimator, kind, *data) for estimator in ("fit_local", "fit_el")]
            fits = [call() for call in calls]
            solves = [f"{f.evaluations:,}" + ("" if f.converged else " (failed)") for f in fits]
            yield [kind.__name__, str(d), *solves, *(milliseconds(seconds(c)) for c in calls)]
