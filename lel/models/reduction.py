"""Take out of a linear model the moments that have no variance at the estimate.

A dummy for a group of one fits that observation exactly, so its moment is zero in every row.
A cluster's own fixed effect does the same to the cluster's sum. No estimator can divide by that
variance. Such a moment is only an equation that gives one parameter in terms of the others, so
the estimators fit a smaller model without both, and a ``Lift`` brings the parameter back.
"""

import math
from collections.abc import Hashable
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lel.errors import InputError
from lel.linalg import Array, Mask, row_blocks, spanned_columns, whiten
from lel.models.base import Lift
from lel.models.design import Design
from lel.wording import foremost, listing

D = TypeVar("D", bound=Design)

#: A sum of terms that cancel to this relative size is zero.
_ROUNDING = 1e-11


def lacks_variance(g: Array, jumps: bool) -> bool:
    """Say whether the moments lose rank without the rows that are alone, or fitted exactly.

    This is all that can be known of a user's own function, which is then refused.
    """
    some = np.abs(g[:: len(g) // 4096 + 1])
    usual = np.sort(some, axis=0)[int(0.95 * len(some))]
    whitener, kept = whiten(g), []
    for block in row_blocks(g):
        exact = (block != 0) & (np.abs(block) < 100 * _ROUNDING * usual)
        kept.append(~exact.any(axis=1) & (_lengths((block @ whitener).T) < 1 - 1e-6))
    # A staircase may be constant with all its rows on one side, but not at a root.
    constant = np.ptp(g, axis=0) == 0
    if jumps:
        constant &= np.abs(g[0]) < _ROUNDING
    return bool(constant.any() or spanned_columns(whiten(g, 1.0 * np.concatenate(kept))))


def reduced(model: D) -> D | None:
    """Return the model without its moments of no variance, or None if it has no such moment."""
    size = np.abs(model.two_stage_residual)
    # Quick tests clear almost every sample: no leverage is near one, and neither is the total
    # leverage of the rows whose residuals are near zero.
    suspect = model.z.shape != model.x.shape and model.leverage > 0.99
    small = 1e-7 * math.sqrt(model.y.dot(model.y) / model.nobs)
    if size.min() < small:
        fitted = model.z[size < small] @ model.whitener
        heaviest = 1 if model.weights is None else model.weights.max()
        suspect = suspect or bool(heaviest * np.vdot(fitted, fitted) > 0.99)
    if not suspect and model.clusters is None:
        return None
    scale = np.ones((model.nobs, 1)) if model.weights is None else np.sqrt(model.weights)[:, None]
    noise = 0.1 * _ROUNDING * np.mean(np.abs(model.y) + np.abs(model.x) @ np.abs(model.two_stage()))
    if not model.relevant or size.max() <= noise:
        return None  # the fit will say what is wrong
    basis = scale * model.z @ model.whitener
    basis = basis @ whiten(basis)  # orthonormal to the last digit
    table = scale * np.column_stack([model.y, model.x, model.z])

    # An instrument may live on one observation alone, or on those that are fitted exactly.
    alone = (basis**2).sum(axis=1) > 1 - _ROUNDING
    vectors, shares, _ = np.linalg.svd(basis[size <= noise], full_matrices=False)
    alone[size <= noise] |= (vectors[:, shares > 1 - _ROUNDING] ** 2).sum(axis=1) > _ROUNDING
    if alone.any() and spanned_columns(whiten(model.z[~alone])):
        rows = listing(_labels(model)[alone])
        cause = f"The model singles out row {rows}: a group of one, or a group fitted exactly"
        return _smaller(model, table, np.where(alone[:, None], 0, table), scale, ~alone, cause)
    if model.clusters is None:
        return None

    # Or its moment may sum to zero in every cluster. Then it is projected out of all the data.
    sums = model.rows(basis * model.two_stage_residual[:, None] / scale)
    _, spreads, vectors = np.linalg.svd(np.linalg.qr(sums, mode="r"))
    rank = int((spreads > noise).sum())
    if rank == len(vectors) or rank >= model.nrows - 1:
        return None  # no such moment, or too few clusters to tell
    cause = "A term, such as a cluster's own fixed effect, has a moment of zero in every cluster"
    if not model.linear:
        raise InputError(f"{cause}, which a quantile model cannot allow for. Remove the term.")
    idle = basis @ vectors[rank:].T
    rest = table - idle @ (idle.T @ table)
    rest[:, _lengths(rest) < 100 * _ROUNDING * _lengths(table)] = 0
    return _smaller(model, table, rest, scale, np.ones(model.nobs, dtype=bool), cause)


def _smaller(model: D, table: Array, rest: Array, scale: Array, kept: Mask, cause: str) -> D:
    """Build the model on ``rest``, which is left of ``table``: (y, x, z) times ``scale``."""
    d = len(model.param_names)
    y, x, z = np.split(rest, [1, d + 1], axis=1)
    free, useful = (np.flatnonzero(whiten(part).any(axis=1)) for part in (x, z))
    pinned = np.setdiff1d(np.arange(d), free)
    if not 0 < len(free) <= len(useful):
        raise InputError(
            f"{cause}. Without it, {len(useful)} moments are left for {len(free)} parameters, so "
            "nothing can be estimated with a standard error. Add data or instruments."
        )
    # x θ = x[:, free] φ defines φ. Along ``unseen``, θ is left to fit the part that was removed.
    sizes = _lengths(table[:, 1 : d + 1])
    inverse = _tidy(_regress(x[:, free], x), sizes[free], sizes)
    embed, removed = np.eye(d)[:, free], (table - rest)[:, : d + 1]
    unseen = (np.eye(d) - embed @ inverse)[:, pinned]
    fitted = unseen @ _regress(removed[:, 1:] @ unseen, removed[:, [0, *(free + 1)]])
    basis = _tidy(embed - fitted[:, 1:], sizes, _lengths(x[:, free]))

    def frame(values: Array, names: list[Hashable], columns: NDArray[np.intp]) -> pd.DataFrame:
        labels = pd.Index(names, tupleize_cols=False)[columns]
        return pd.DataFrame((values / scale)[kept][:, columns], _labels(model)[kept], labels)

    smaller = model.rebuilt(
        (y / scale)[kept],
        frame(x, model.param_names, free),
        frame(z, model.moment_names, useful),
        clusters=None if model.clusters is None else model.cluster_labels[model.clusters[kept]],
        weights=None if model.weights is None else model.weights[kept],
    ).regular
    note = f"{cause}. That leaves a moment with no variance, so the fit rests on the other data."
    involved = foremost([model.param_names[j] for j in np.flatnonzero(unseen.any(axis=1))])
    if involved:
        note += f" The standard error of {listing(involved)} omits the noise in that part."
    lift = Lift(model, fitted[:, 0], basis, inverse, note)
    smaller.lift = lift if smaller.lift is None else lift.after(smaller.lift)
    return smaller


def _labels(model: Design) -> pd.Index:
    return pd.RangeIndex(model.nobs) if model.index is None else model.index


def _lengths(a: Array) -> Array:
    return np.asarray(np.linalg.norm(a, axis=0))


def _regress(a: Array, b: Array) -> Array:
    """Return the least-squares coefficients of b's columns on a's, whatever their units."""
    sizes = _lengths(a)
    return np.asarray(np.linalg.lstsq(a / sizes, b, rcond=None)[0] / sizes[:, None])


def _tidy(coefficients: Array, row_sizes: Array, column_sizes: Array) -> Array:
    """Set to zero the coefficients that are only rounding error."""
    negligible = np.abs(coefficients) * row_sizes[:, None] < 100 * _ROUNDING * column_sizes
    return np.where(negligible, 0.0, coefficients)
