"""Whitening and rank: the linear algebra that every floor shares.

Nothing here depends on the units of a column, and no function copies a large array.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dtrtri

Array = NDArray[np.float64]

#: Columns that cancel to this relative size count as linearly dependent.
RANK_TOLERANCE = 1e-10
#: Cholesky's method squares the condition number; past this variance inflation, QR takes over.
_MAX_INFLATION = 1e9
#: Entries in a block of rows: 256 KiB, which stays in the processor's cache.
_BLOCK = 32_768


def _blocks(a: Array, scale: Array | None) -> Iterator[Array]:
    """Yield blocks of rows of ``a``, each row times its ``scale``."""
    rows = max(_BLOCK // a.shape[1], 256)
    for i in range(0, len(a), rows):
        block = a[i : i + rows]
        yield block if scale is None else np.multiply(block.T, scale[i : i + rows], order="C").T


def whiten(a: Array, scale: Array | None = None, tolerance: float = RANK_TOLERANCE) -> Array:
    """Return B, of shape (k, rank), such that ``a @ B`` has orthonormal columns.

    So ``B @ B.T`` inverts ``a.T @ a``. A column of ``a`` that the earlier ones span gets a row
    of zeros in B. With ``scale``, each row of ``a`` is first multiplied by its entry.
    """
    with np.errstate(all="ignore"):
        blocks = _blocks(a, scale)
        block = next(blocks)
        gram = block.T.dot(block)
        for block in blocks:
            gram += block.T.dot(block)
        factor, failed = dpotrf(gram)
        if not failed:
            inverse: Array = dtrtri(factor, overwrite_c=True)[0]
            if sum(gram.diagonal().dot(inverse * inverse).tolist()) < _MAX_INFLATION:
                return inverse
        return _whiten_by_qr(a, scale, tolerance)


def _whiten_by_qr(a: Array, scale: Array | None, tolerance: float) -> Array:
    k = a.shape[1]
    factor = np.zeros((k, k))
    for block in _blocks(a, scale):
        factor = np.linalg.qr(np.vstack([factor, block]), mode="r")
    size = np.abs(factor).max(axis=0)
    keep = np.flatnonzero((size > 0) & np.isfinite(size))
    while len(keep):
        triangle = np.linalg.qr(factor[:, keep] / size[keep], mode="r")
        np.fill_diagonal(triangle, np.where(triangle.diagonal() == 0, 1e-30, triangle.diagonal()))
        inverse = dtrtri(triangle)[0]
        spanned = ~(np.abs(inverse).max(axis=0) < 1 / tolerance)
        if not spanned.any():
            result = np.zeros((k, len(keep)))
            result[keep] = inverse / size[keep, None]
            return result
        keep = np.delete(keep, spanned.argmax())
    return np.zeros((k, 0))


def spanned_columns(whitener: Array) -> list[int]:
    """Return the columns that :func:`whiten` found to be spanned by earlier ones."""
    if whitener.shape[0] == whitener.shape[1]:
        return []
    return [int(j) for j in np.flatnonzero(~whitener.any(axis=1))]


def column_major(a: Array) -> Array:
    """Store a small array by columns, which NumPy scales faster; leave a large one in place."""
    return np.asfortranarray(a) if a.size <= 64 * _BLOCK else a


def distance(directions: Array, step: Array) -> float:
    """Return the length of ``step`` in units of the columns of ``directions``."""
    size = np.abs(directions).max(axis=1, keepdims=True)
    return float(np.linalg.norm(np.linalg.solve(directions / size, step / size[:, 0])))
