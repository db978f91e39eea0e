"""Smooth any moment function by regressing on all the calls of it that lie near θ.

No call is forgotten, and none is kept whole: of its (n, k) array only the sum and the Gram matrix
remain. A regression needs no symmetry, so a bound on a parameter does it no harm.
"""

import math
from collections.abc import Sequence

import numpy as np

from lel.errors import quiet
from lel.linalg import Array, column_sums, coordinates, whiten, whiten_gram
from lel.search.cloud import Averaged, Call, Calls, too_swept
from lel.search.edges import TO_EDGE
from lel.search.problem import Problem

CURVED = (
    "Within a standard error or two the moments are far from a straight line, so the standard "
    "errors cannot be trusted. The cause may be heavy ties, too few simulated draws, a coarse "
    "grid, a change point, a quantile with no density, or a parameter that is weakly identified."
)

#: A full cloud has the spread of this many probes for each parameter, and of this many at least.
#: With fewer, noise in the slopes makes intervals too short.
_PER_PARAMETER, _LEAST = 14, 20
#: The probes' distances from θ, as multiples of the cloud's. They must differ, or the regression
#: could not tell a curve from a shift.
_NEAREST, _FARTHEST = 0.5, 1.8
#: A call's weight falls to zero between these two squared distances.
_FADE = (3.5, 5.5)
#: A call weighs as one over this plus its squared distance, since jumps add up like a random walk.
_CORE = 0.5
#: Where the moments are undefined, a probe is tried again at this share of its distance.
_PULLED_IN = 0.3
#: A call with this many times the usual variance has exploded, and counts for that much less.
_EXPLODED = 100.0
#: A normal cloud's average removes this share of the variance between mirror images.
_SWEPT_PER_CHANGE = 0.25
#: The rows have changed their order if they differ by nearly twice their variance in every pair, as
#: unrelated ones do, or if they differ this many times as much as their sums scatter.
_UNRELATED, _SWEPT_PER_SCATTER = 1.7, 15.0
#: A fit warns if the sums scatter about the regression by this many standard errors, or if its
#: curvature amounts to that many and also to this multiple of the noise that the jumps cause.
_SCATTER, _BEND, _BEND_NOISE = 0.9, 0.4, 1.6


class Pool:
    """A :class:`Survey` that adds probes where it lacks them, and remembers every one."""

    def __init__(self, model: Problem, calls: Calls | None = None) -> None:
        # The calls are replaced and never altered, so that no fit changes another that shares them.
        self.model, self.calls = model, calls or {}

    def at(self, thetas: Sequence[Array], mirrored: bool = False) -> list[Call | None]:
        """Return the call at each θ. The new ones are made as one batch."""
        new = [theta for theta in thetas if theta.tobytes() not in self.calls]
        mirror = None
        for j, (theta, g) in enumerate(zip(new, self.model.explore(new), strict=True)):
            self.keep(theta, g, mirror)
            mirror = g if mirrored and j % 2 == 0 else None
        return [self.calls[theta.tobytes()] for theta in thetas]

    def keep(self, theta: Array, g: Array | None, mirror: Array | None = None) -> None:
        """Remember a call's result g, and how it differs from that at its mirror image."""
        call = change = None
        if g is not None and mirror is not None:
            shift = column_sums(mirror := mirror - g)
            change = mirror.T @ mirror - np.outer(shift, shift) / len(g)
        if g is not None and np.isfinite(gram := g.T @ g).all():
            call = Call(theta, column_sums(g), gram, change)
        self.calls = self.calls | {theta.tobytes(): call}

    def _probe(self, theta: Array, directions: Array) -> None:
        """Add a batch: mirror pairs on freshly rotated axes, at least two of them."""
        d, rng = len(theta), np.random.default_rng(len(self.calls))
        axes = rng.normal(size=(d, d))
        axes = (axes @ whiten(axes))[np.arange(max(d, 2)) % d]
        shares = (rng.permutation(len(axes)) + rng.random()) / len(axes)
        sizes = math.sqrt(d) * (_NEAREST + (_FARTHEST - _NEAREST) * shares)
        ahead = (directions @ axes.T * sizes).T
        moves = np.hstack([ahead, -ahead]).reshape(-1, d)
        moves = moves.clip(*TO_EDGE * (self.model.bounds - theta))
        if undefined := [j for j, c in enumerate(self.at(list(theta + moves), True)) if c is None]:
            self.at(list(theta + _PULLED_IN * moves[undefined]))

    def _near(self, theta: Array, directions: Array) -> tuple[list[Call], Array, Array, float]:
        """Return the calls in the cloud, their points p, their weights, and their spread.

        The spread is the number of standard normal probes that would give slopes as precise.
        """
        d, calls = len(theta), [call for call in self.calls.values() if call is not None]
        p = coordinates(directions, np.array([call.theta for call in calls]) - theta)
        squares = np.einsum("ij,ij->i", p, p) / d
        inside = np.flatnonzero(squares < _FADE[1])
        p, presence = p[inside], np.interp(squares[inside], _FADE, (1, 0))
        centred = p - presence @ p / presence.sum() / 2  # at an edge, one side must do
        errors = whiten(centred, np.sqrt(presence))
        spread = d / np.vdot(errors, errors) if errors.shape[1] == d else 0.0
        return [calls[j] for j in inside], p, presence / (_CORE + squares[inside]), float(spread)

    @quiet
    def __call__(self, theta: Array, directions: Array, thorough: bool = True) -> Averaged | None:
        """Regress Σ gᵢ on 1, p and |p|². The last term takes out the bias of averaging."""
        d, full = len(theta), max(_LEAST, _PER_PARAMETER * len(theta))
        if (centre := self.at([theta])[0]) is None:
            return None
        calls, p, weights, spread = self._near(theta, directions)
        for _ in range(full // 2 if thorough else 1):
            if spread < full:
                self._probe(theta, directions)
                calls, p, weights, spread = self._near(theta, directions)
        if not spread:
            return None
        grams = np.array([call.gram for call in calls])
        sizes = np.diagonal(grams, axis1=1, axis2=2)
        squares = np.einsum("ij,ij->i", p, p) / d
        outer = sizes[squares >= _NEAREST**2 * squares.max() / _FADE[1]]  # not narrower clouds'
        usual = np.sort(outer, axis=0)[len(outer) // 2]
        if (usual > _EXPLODED**2 * centre.gram.diagonal()).all():
            return None  # the cloud shows its own width, and nothing of the data
        weights /= np.fmax((sizes / np.where(usual, usual, np.inf)).max(axis=1) / _EXPLODED, 1)
        weights /= weights.sum()
        whitener = whiten_gram(np.einsum("i,ijk->jk", weights, grams))
        totals = np.array([call.total for call in calls])
        # Few calls could not pin the last term down.
        terms = np.column_stack([np.ones(len(p)), p, squares * (spread > full / 2)])
        inverse = whiten(terms, np.sqrt(weights))
        fitted = inverse @ ((terms @ inverse).T * weights) @ totals
        total, slopes = fitted[0], fitted[1 : d + 1].T

        def rows() -> Array:
            g = self.model.moments(theta)
            return g + (total - column_sums(g)) / len(g)

        def doubt() -> str | None:
            responsive = whitener @ (white := whitener.T @ slopes) @ whiten(white)
            scatter = weights @ np.square((totals - terms @ fitted) @ responsive).sum(axis=1) / d
            swept = _swept(calls, np.sqrt(squares), whitener, scatter)
            bend = np.abs(fitted[-1] @ responsive).max() / max(_BEND, _BEND_NOISE * swept**0.5)
            curved = scatter > _SCATTER**2 or bend > 1
            return too_swept(swept, rows() @ whitener, d) or (CURVED if curved else None)

        # Narrow bounds may leave no room for a full cloud.
        return Averaged(rows, total, slopes, whitener, doubt, thorough or spread >= full)


def _swept(calls: list[Call], distances: Array, whitener: Array, scatter: float) -> float:
    """Estimate the share of the moments' variance that averaging over the cloud would remove.

    It shows in how the rows differ between mirror images, unless they come back in another order.
    Then the ``scatter`` of their sums must serve, which is of about the same size, but noisier.
    """
    pairs = [(c.change, r) for c, r in zip(calls, distances, strict=True) if c.change is not None]
    changes = [max(np.vdot(c @ whitener, whitener) / whitener.shape[1], 0) for c, _ in pairs]
    swept = _SWEPT_PER_CHANGE * sum(changes) / (sum(r for _, r in pairs) or 1)
    reordered = min(changes, default=0) > _UNRELATED or swept > _SWEPT_PER_SCATTER * scatter
    return float(scatter if reordered else swept)
