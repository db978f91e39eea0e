"""How strongly the moments identify θ: a test of their Jacobian's rank, and the first stage."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lel import dual
from lel.errors import quiet
from lel.linalg import Array, long_run_rows, whiten
from lel.models.base import Model
from lel.models.design import Design

#: Staiger and Stock's rule of thumb: instruments with a smaller F are weak.
WEAK = 10
#: A variance this small beside the others is only the error of finite differences.
_NEGLIGIBLE = 1e-10


class Rank(NamedTuple):
    """A test that the Jacobian G has less than full rank, so that G v = 0 for some direction v."""

    statistic: float
    df: int
    #: The v to which the moments respond least, and its share in each parameter's variance.
    direction: Array = np.zeros(0)
    shares: Array = np.zeros(0)
    #: For a function: each row's response to that v, where no other direction can make up for it.
    responses: Array = np.zeros(0)

    @property
    def f(self) -> float:
        """The statistic over its degrees of freedom."""
        return self.statistic / self.df


def rank_test(jacobian: Array, unit: Array, noise: Callable[[Array], Array], lags: int) -> Rank:
    """Return Kleibergen and Paap's (2006) Wald test, which has k - d + 1 degrees of freedom.

    The moments must be whitened already, and the columns of ``unit`` are steps in θ of equal size.
    ``noise(v)`` gives independent rows whose Gram matrix is the variance of G v.
    """
    axes, strengths, mixes = np.linalg.svd(jacobian @ unit)
    steps = unit @ mixes.T
    spare, direction = axes[:, len(unit) - 1 :], steps[:, -1]
    signal, errors = jacobian @ direction @ spare, noise(direction) @ spare
    variances = np.square(steps * ((strengths[-1] + 1e-150) / (strengths + 1e-150)))
    statistic, basis = _wald(signal, long_run_rows(errors, lags=lags))
    responses = (errors + signal / len(errors)) @ basis
    shares = variances[:, -1] / (variances.sum(axis=1) + 1e-300)
    return Rank(statistic, basis.shape[1], direction, shares, responses)


def _wald(signal: Array, rows: Array) -> tuple[float, Array]:
    """Return the Wald statistic of a sum, and a basis of the combinations that it tests."""
    values, vectors = np.linalg.eigh(rows.T @ rows)
    size, scores = signal @ signal, np.square(signal @ vectors)
    noisy = values > _NEGLIGIBLE * max(values[-1], size / len(rows))
    if not noisy.any():
        return math.inf if size else 0.0, vectors
    if scores[~noisy].sum() > 1e-6 * (size + values[-1]):
        # With too few clusters, say, take Montiel Olea and Pflueger's effective F.
        return float(len(signal) * size / values.sum()), vectors
    return float(np.sum(scores[noisy] / values[noisy])), vectors[:, noisy]


@quiet  # a search that has failed may have ended anywhere
def identification(model: Model, theta: Array, lags: int) -> Rank:
    """Test the rank of a smooth model's Jacobian at θ, by the spread of its rows' derivatives."""
    if isinstance(model, Design):
        return FirstStage(model, lags).rank
    g, some = model.moments(theta), model.row_jacobian(theta)
    kept, d = model.independent, len(theta)
    whitener = np.eye(g.shape[1])[:, kept] @ whiten(g[:, kept])
    some = whitener.T @ np.nan_to_num(some)
    jacobian = some.sum(axis=0)
    if len(some) < len(g):
        jacobian = whitener.T @ model.jacobian(theta, np.ones(len(g)))
    # A step's size is that of the rows' response, so that no parameter's units matter.
    unit = whiten(np.vstack([some.reshape(-1, d), jacobian * len(some) ** 0.5 / len(g)]))
    if unit.shape[1] < d:
        return Rank(0.0, max(len(jacobian) - d, 0) + 1)

    def noise(direction: Array) -> Array:
        rows = None if len(some) == len(g) else model.row_response(theta, direction)
        rows = some @ direction * (len(g) / len(some)) ** 0.5 if rows is None else rows @ whitener
        return np.asarray(rows - rows.mean(axis=0))

    return rank_test(jacobian, unit, noise, lags)


def is_weak(rank: Rank, lags: int) -> bool:
    """Say whether a function's F is small, and the EL ratio for the same hypothesis agrees.

    Wald's statistic is small too where the responses are merely skewed, as a regressor's square is.
    """
    if rank.f >= WEAK or not rank.responses.size:
        return rank.f < WEAK
    solution = dual.solve(long_run_rows(rank.responses, lags=lags), dual.EL)
    return solution is not None and solution.statistic / (lags + 1) < WEAK * rank.df


class FirstStage:
    """The regression on z of each regressor that z does not span, with ``lags`` in its variance."""

    def __init__(self, model: Design, lags: int = 0) -> None:
        whitener = model.whitener
        explained = whitener.T.dot(model.cross)  # x's coordinates in the span of z
        errors = model.x.T - whitener.dot(explained).T.dot(model.z.T)
        errors -= model.total(errors.T).dot(whitener).dot(whitener.T).dot(model.z.T)  # last digits
        scaled = errors if model.weights is None else errors * np.sqrt(model.weights)
        left = np.einsum("ji,ji->j", scaled, scaled)
        inside = left < 1e-20 * (explained * explained).sum(axis=0)
        # These combinations of the instruments are orthogonal to the exogenous regressors.
        exogenous, excluded = explained[:, inside], np.eye(len(explained))
        count = exogenous.shape[1]
        if count:
            excluded = np.linalg.svd(exogenous / np.abs(exogenous).max(axis=0))[0][:, count:]
        instruments, signals = model.z.dot(whitener.dot(excluded)), explained.T.dot(excluded)

        def test(chosen: NDArray[np.intp]) -> Rank:
            def noise(mix: Array) -> Array:
                return model.rows((instruments.T * mix.dot(errors[chosen])).T)

            unit = whiten(np.hstack([signals[chosen], scaled[chosen]]).T)
            return rank_test(signals[chosen].T, unit, noise, lags)

        #: Each endogenous regressor's F and partial R².
        self.each = {}
        #: The test of the combination of them with the least partial R².
        self.rank = Rank(math.inf, len(excluded) - count + 1)
        endogenous = np.flatnonzero(~inside)
        for j in endogenous:
            self.rank, strength = test(np.array([j])), signals[j].dot(signals[j])
            self.each[model.param_names[j]] = self.rank.f, strength / (strength + left[j])
        if len(endogenous) > 1:
            self.rank = test(endogenous)
