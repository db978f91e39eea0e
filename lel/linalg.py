"""Whitening and rank: the linear algebra that every floor shares.

Nothing here depends on the units of a column, and no function copies a large array.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import ddot, dgemv, dsyrk, idamax
from scipy.linalg.lapack import dgesv, dpotrf, dtrtri

from lel.errors import quiet

Array = NDArray[np.float64]

#: Columns that cancel to this relative size count as linearly dependent.
RANK_TOLERANCE = 1e-10
#: Cholesky's method squares the condition number; past this variance inflation, QR takes over.
_MAX_INFLATION = 1e9
#: Entries in a block of rows: 256 KiB, which stays in the processor's cache.
_BLOCK = 32_768
#: Up to this many entries SciPy's BLAS is called directly, which costs less than NumPy's call.
#: Beyond it BLAS may start threads, and SciPy's would fight NumPy's for the cores.
_SMALL = 6_000


def _scaled(a: Array, scale: Array | None) -> Array:
    return a if scale is None else (a.T * scale).T


def row_blocks(a: Array, scale: Array | None = None) -> Iterator[Array]:
    """Yield blocks of rows of ``a``, each row times its ``scale``."""
    rows = max(_BLOCK // a.shape[1], 256)
    for i in range(0, len(a), rows):
        yield _scaled(a[i : i + rows], None if scale is None else scale[i : i + rows])


def whiten(a: Array, scale: Array | None = None, tolerance: float = RANK_TOLERANCE) -> Array:
    """Return B, of shape (k, rank), such that ``a @ B`` has orthonormal columns.

    So ``B @ B.T`` inverts ``a.T @ a``. A column of ``a`` that the earlier ones span gets a row
    of zeros in B. With ``scale``, each row of ``a`` is first multiplied by its entry.
    """
    if a.size > _SMALL:
        with np.errstate(all="ignore"):  # QR avoids an overflow
            gram: Any = sum(block.T @ block for block in row_blocks(a, scale))
    elif a.shape[1] == 1 and a.size:
        column = a[:, 0] if scale is None else a[:, 0] * scale
        size = ddot(column, column)
        if 1e-290 < size < math.inf:
            return np.array(1 / math.sqrt(size), ndmin=2)
        return _whiten_by_qr(a, scale, tolerance)
    elif a.size:
        gram = dsyrk(1.0, _scaled(a, scale), trans=True)
    else:
        return np.zeros((a.shape[1], 0))
    factor, failed = dpotrf(gram)
    if not failed and min(factor.diagonal().tolist()) > 1e-140:
        inverse: Array = dtrtri(factor, overwrite_c=True)[0]
        inflation = dgemv(1.0, inverse * inverse, gram.diagonal(), trans=True)
        if sum(inflation.tolist()) < _MAX_INFLATION:
            return inverse
    return _whiten_by_qr(a, scale, tolerance)


def scaling(a: Array) -> Array:
    """Return the diagonal B that gives each column of ``a @ B`` length one, unless it is zero."""
    return np.diag(np.abs([whiten(column[:, None]).sum() for column in a.T]))


def whiten_gram(gram: Array) -> Array:
    """Return :func:`whiten` of any array with this Gram matrix, which has half its digits."""
    size = np.sqrt(gram.diagonal()) + 1e-150
    values, vectors = np.linalg.eigh(gram / size / size[:, None])
    return whiten(
        (vectors * np.sqrt(np.abs(values))).T * size * (gram.diagonal() > 0), tolerance=1e-7
    )


@quiet
def _whiten_by_qr(a: Array, scale: Array | None, tolerance: float) -> Array:
    k = a.shape[1]
    factor: Array = np.zeros((k, k))
    for block in row_blocks(a, scale):
        factor = _triangle(np.vstack([factor, block]))
    size = np.abs(factor).max(axis=0)
    precision = np.where(_single(a[:: len(a) // 4096 + 1]), 3e-7, 0.0).clip(tolerance)[:, None]
    keep = np.flatnonzero((size > 0) & np.isfinite(size))
    while len(keep):
        triangle = _triangle(factor[:, keep] / size[keep])
        np.fill_diagonal(triangle, np.where(triangle.diagonal() == 0, 1e-30, triangle.diagonal()))
        inverse = dtrtri(triangle)[0]
        spanned = ~((np.abs(inverse) * precision[keep]).max(axis=0) < 1)
        if not spanned.any():
            result = np.zeros((k, len(keep)))
            result[keep] = inverse / size[keep, None]
            return result
        keep = np.delete(keep, spanned.argmax())
    return np.zeros((k, 0))


def _single(a: Array) -> Any:
    """Find the columns that were once rounded to single precision: they fill it, and no more."""
    single = a.astype(np.float32)
    return (single == a).all(axis=0) & (single.view(np.int32) & 1).any(axis=0)


def _triangle(a: Array) -> Array:
    return np.asarray(np.linalg.qr(a, mode="r"))


def leverages(a: Array, scale: Array | None, whitener: Array) -> Array:
    """Return the squared length of each row of ``a @ whitener``, times its ``scale``."""
    blocks = (np.square(whitener.T.dot(block.T)) for block in row_blocks(a, scale))
    return np.concatenate([column_sums(block) for block in blocks])


def largest_leverage(a: Array, scale: Array | None, whitener: Array) -> float:
    """Return the largest of the :func:`leverages`."""
    if a.shape[1] == 1 and scale is None:
        return float(a[idamax(a[:, 0]), 0] * whitener[0, 0]) ** 2
    lengths = leverages(a, scale, whitener)
    return float(lengths[idamax(lengths)])


def long_run_rows(g: Array, centred: bool = False, lags: int = 0) -> Array:
    """Return rows whose Gram matrix estimates the variance of Σ gᵢ.

    With ``lags``, autocovariances enter with Bartlett's weights 1 - j / (lags + 1). That sum
    equals the Gram matrix of the moving sums of ``lags + 1`` rows, over ``lags + 1``.
    """
    if centred:
        g = g - g.mean(axis=0)
    if lags:
        kernel = np.full(lags + 1, 1 / math.sqrt(lags + 1))
        g = np.array([np.convolve(column, kernel) for column in g.T]).T
    return g


def lower_root(a: Array) -> Array:
    """Return the Cholesky factor of ``a @ a.T``, without squaring the condition number."""
    root = _triangle(a.T if a.shape[1] >= len(a) else np.vstack([a.T, np.zeros((len(a),) * 2)])).T
    return root * np.where(root.diagonal() < 0, -1.0, 1.0)


def spanned_columns(whitener: Array) -> list[int]:
    """Return the columns that :func:`whiten` found to be spanned by earlier ones."""
    if whitener.shape[0] == whitener.shape[1]:
        return []
    return [int(j) for j in np.flatnonzero(~whitener.any(axis=1))]


def ones(n: int) -> Array:
    """Return a vector of ones, in half the time of ``np.ones``."""
    vector = np.empty(n)
    vector.fill(1.0)
    return vector


def column_sums(a: Array) -> Array:
    """Sum the rows, by a product with ones: several times faster than ``a.sum(axis=0)``."""
    total: Array = ones(len(a)).dot(a)
    return total


def column_major(a: Array) -> Array:
    """Store a small array by columns, which NumPy scales faster; leave a large one in place."""
    return np.asfortranarray(a) if a.size <= 64 * _BLOCK else a


def coordinates(directions: Array, steps: Array) -> Array:
    """Return a step, or each row of steps, in units of the columns of ``directions``."""
    size = np.abs(directions).max(axis=1)
    *_, solution, singular = dgesv((directions.T / size).T, (steps / size).T)
    return np.full(steps.shape, math.inf) if singular else solution.T


def distance(directions: Array, step: Array) -> float:
    """Return the length of ``step`` in units of the columns of ``directions``."""
    solution = coordinates(directions, step)
    return math.sqrt(ddot(solution, solution))
