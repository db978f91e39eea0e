"""Whitening and rank: the linear algebra that every module shares.

Nothing here depends on the units of a column, and no function copies a large array.

A small fit spends much of its time in ``whiten``, on NumPy's overhead. So that function calls
LAPACK itself, which saves a fifth of such a fit, and reduces short vectors as lists, which saves
a tenth. A single column needs no factor at all, which saves a sixth.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import ddot
from scipy.linalg.lapack import dpotrf, dtrtri

from lel.errors import quiet

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

#: Columns that cancel to this relative size count as linearly dependent.
RANK_TOLERANCE = 1e-10
#: Cholesky's method squares the condition number; past this variance inflation, QR takes over.
_MAX_INFLATION = 1e9
#: A column shorter than this may have lost digits of its square to underflow.
_TINY = 1e-140
#: Entries in a block of rows: 256 KiB, which stays in the processor's cache.
_BLOCK = 32_768


def _scaled(a: Array, scale: Array | None) -> Array:
    return a if scale is None else a * scale[:, None]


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
    if a.size == 0:
        return np.zeros((a.shape[1], 0))
    if a.shape[1] == 1:
        column = a[:, 0] if scale is None else a[:, 0] * scale
        length = math.sqrt(ddot(column, column))
        if _TINY < length < math.inf:
            return np.array([[1 / length]])
    return _whiten_by_cholesky(a, scale, tolerance)


@quiet  # the QR decomposition gets by where the Gram matrix overflows
def _whiten_by_cholesky(a: Array, scale: Array | None, tolerance: float) -> Array:
    gram = _gram(a, scale)
    factor, failed = dpotrf(gram)
    if not failed and min(factor.diagonal().tolist()) > _TINY:
        inverse: Array = dtrtri(factor)[0]
        inflation = gram.diagonal().dot(inverse * inverse)
        if sum(inflation.tolist()) < _MAX_INFLATION:
            return inverse
    return _whiten_by_qr(a, scale, tolerance)


def _gram(a: Array, scale: Array | None) -> Array:
    if a.size <= _BLOCK:
        rows = _scaled(a, scale)
        return rows.T.dot(rows)
    gram = np.zeros((a.shape[1], a.shape[1]))
    for block in row_blocks(a, scale):
        gram += block.T @ block
    return gram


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


def _whiten_by_qr(a: Array, scale: Array | None, tolerance: float) -> Array:
    k = a.shape[1]
    factor: Array = np.zeros((k, k))
    for block in row_blocks(a, scale):
        factor = _triangle(np.vstack([factor, block]))
    size = np.abs(factor).max(axis=0)
    precision = np.where(is_single(a[:: len(a) // 4096 + 1]), 3e-7, 0.0).clip(tolerance)[:, None]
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


def is_single(a: Array) -> Mask:
    """Find the columns that were once rounded to single precision: they fill it, and no more."""
    single = a.astype(np.float32)
    return (single == a).all(axis=0) & (single.view(np.int32) & 1).any(axis=0)


def _triangle(a: Array) -> Array:
    return np.asarray(np.linalg.qr(a, mode="r"))


def leverages(a: Array, scale: Array | None, whitener: Array) -> Array:
    """Return the squared length of each row of ``a @ whitener``, times its ``scale``."""
    if a.size > _BLOCK:
        return np.concatenate([_leverages(block, whitener) for block in row_blocks(a, scale)])
    return _leverages(_scaled(a, scale), whitener)


def _leverages(rows: Array, whitener: Array) -> Array:
    return column_sums(np.square(whitener.T.dot(rows.T)))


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


def cholesky_factor(a: Array) -> Array:
    """Return the Cholesky factor of ``a @ a.T``, without squaring the condition number."""
    rows = a.T
    if len(rows) < len(a):  # so that the factor is square
        rows = np.vstack([rows, np.zeros((len(a), len(a)))])
    factor = _triangle(rows).T
    return factor * np.where(factor.diagonal() < 0, -1.0, 1.0)


def spanned_columns(whitener: Array) -> list[int]:
    """Return the columns that :func:`whiten` found to be spanned by earlier ones."""
    if whitener.shape[0] == whitener.shape[1]:
        return []
    return [int(j) for j in np.flatnonzero(~whitener.any(axis=1))]


def all_finite(a: Array) -> bool:
    """Say whether an array has neither NaN nor inf."""
    # A finite sum of squares is the quicker test, by a twentieth of a small fit.
    flat = a.ravel("K")
    return math.isfinite(ddot(flat, flat)) or bool(np.isfinite(a).all())


def column_sums(a: Array) -> Array:
    """Sum the rows, by a product with ones: several times faster than ``a.sum(axis=0)``."""
    return np.ones(len(a)).dot(a)


def with_total(a: Array, total: Array) -> Array:
    """Shift all rows alike, so that they sum to ``total``."""
    return a + (total - column_sums(a)) / len(a)


def column_major(a: Array) -> Array:
    """Store a small array by columns, which NumPy scales faster; leave a large one in place."""
    return np.asfortranarray(a) if a.size <= 64 * _BLOCK else a


def coordinates(directions: Array, steps: Array) -> Array:
    """Return a step, or each row of steps, in units of the columns of ``directions``."""
    size = np.abs(directions).max(axis=1)
    try:
        return np.linalg.solve(directions / size[:, None], (steps / size).T).T
    except np.linalg.LinAlgError:
        return np.full(steps.shape, math.inf)


def distance(directions: Array, step: Array) -> float:
    """Return the length of ``step`` in units of the columns of ``directions``."""
    return float(np.linalg.norm(coordinates(directions, step)))
