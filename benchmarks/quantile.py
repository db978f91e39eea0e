"""Local EL against R's quantreg and conquer, and its memory, on plain quantile regression."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import lel
from benchmarks.peers import in_r
from benchmarks.timing import milliseconds, peak_memory, seconds
from lel.linalg import Array

HEADER = ["n, d, errors", "lel, ms", "rq, ms", "rq / lel", "conquer, ms"]
MEMORY_HEADER = ["n, d", "`QuantileIV`", "`MomentModel`"]
SIZES = [(1000, 5), (100_000, 10), (20_000, 40)]
#: A label, the quantile, and how fast the errors' scale grows with the first regressor.
_ERRORS = [("i.i.d.", 0.5, 0.0), ("heteroskedastic", 0.25, 0.25)]


def _sample(n: int, d: int, fan: float) -> tuple[Array, Array]:
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(n), rng.normal(size=(n, d - 1))])
    return x.sum(axis=1) + (1 + fan * x[:, 1]).clip(0.1) * rng.standard_t(3, n), x


def _fit(y: Array, x: Array, q: float) -> lel.Fit:
    return lel.fit_local(lel.QuantileIV(y, x, x, q))


def _opaque_fit(y: Array, x: Array, q: float) -> lel.Fit:
    def moments(theta: Array, _: None) -> Array:
        g: Array = x * ((y <= x @ theta) - q)[:, None]
        return g

    return lel.fit_local(lel.MomentModel(moments, None, np.ones(x.shape[1])), progress=False)


def _row(n: int, d: int, label: str, q: float, fan: float) -> list[str]:
    y, x = _sample(n, d, fan)
    ours, fit, times = seconds(lambda: _fit(y, x, q).std_errors), _fit(y, x, q), {}
    # The simplex method, "br", is the slower by far in large samples.
    for method in ("br", "fn", "conquer") if n <= 10_000 else ("fn", "conquer"):
        times[method], answer = in_r("quantile.R", method, np.column_stack([y, x]), np.array([q]))
        if method != "conquer":
            np.testing.assert_array_less(np.abs(answer - fit.theta) / fit.se, 1, err_msg=method)
    exact = min(times.get("br", np.inf), times["fn"])
    cells = [milliseconds(ours), milliseconds(exact), f"{exact / ours:.1f}"]
    return [f"{n:,}, {d}, {label}", *cells, milliseconds(times["conquer"])]


def rows() -> Iterator[list[str]]:
    """Yield the times, from arrays to standard errors. conquer gives the estimate alone."""
    for size in SIZES:
        for label, q, fan in _ERRORS:
            yield _row(*size, label, q, fan)


def memory() -> Iterator[list[str]]:
    """Yield the peak memory as a multiple of the moment array, at ten times each size."""
    for n, d in SIZES:
        y, x = _sample(10 * n, d, 0.0)
        peaks = [peak_memory(partial(fit, y, x, 0.5)) / x.nbytes for fit in (_fit, _opaque_fit)]
        yield [f"{10 * n:,}, {d}", *(f"{peak:.1f}" for peak in peaks)]
