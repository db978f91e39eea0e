"""Test whether moments jump as θ moves, which would leave their derivative with a wrong slope."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lel._optimize.differences import column_sizes, shifted, sketch
from lel._optimize.problem import Problem
from lel.errors import quiet
from lel.linalg import Array

#: Jumps count if they make this share of a slope.
_SLIGHT = 0.01
#: The step of a derivative, as a share of the test's span. It seldom crosses a jump.
_FINE = 1e-6


class _Node(NamedTuple):
    """The rows at one move of one parameter, and their derivative there."""

    move: float
    rows: Array
    derivative: Array


@quiet
def has_jumps(model: Problem, theta: Array, spans: Array, finest: Array) -> bool:
    """Say whether the moments jump while any θⱼ moves by its span, each way.

    A parameter is suspect if the rows' chord over that span differs from their derivative at θ. No
    derivative takes a step shorter than ``finest``, below which there is only noise.
    """
    test = _Test(model, theta, spans, finest)
    testable = np.flatnonzero(np.isfinite(spans)).tolist()
    # On a staircase the first parameter settles it. The others' calls are made as one batch.
    return any(
        any(map(test.confirms, list(test.suspects(part)))) for part in (testable[:1], testable[1:])
    )


class _Test:
    def __init__(self, model: Problem, theta: Array, spans: Array, finest: Array) -> None:
        self.model, self.theta = model, theta
        self.low, self.high = np.clip([-spans, spans], *(model.bounds - theta))
        self.fine = np.maximum(np.maximum(_FINE * spans, _FINE**2 * np.abs(theta)), finest)
        g = model.moments(theta)
        self.size = column_sizes(g)
        self.centre = sketch(g) / self.size

    def _rows(self, moves: Sequence[tuple[int, float]]) -> Iterator[Array | None]:
        for g in self.model.explore([shifted(self.theta, j, move) for j, move in moves]):
            yield None if g is None else sketch(g) / self.size

    def _beside(self, j: int, move: float) -> float:
        return float(move + self.fine[j] * (1 if move + self.fine[j] <= self.high[j] else -1))

    def suspects(
        self, parameters: Sequence[int]
    ) -> Iterator[tuple[int, _Node, list[tuple[float, Array | None]]]]:
        """Yield each suspect parameter, with its node at θ and its rows at the span's ends."""
        moves = [
            (j, m) for j in parameters for m in (self._beside(j, 0), self.low[j], self.high[j])
        ]
        found = self._rows(moves)
        for j in parameters:
            beside, low, high = next(found), next(found), next(found)
            if beside is None:
                continue
            centre = _Node(0.0, self.centre, (beside - self.centre) / self._beside(j, 0))
            if low is not None and high is not None:
                chord = (high - low) / (self.high[j] - self.low[j])
                if not np.abs(chord - centre.derivative).sum() > _SLIGHT * np.abs(chord).sum():
                    continue
            yield j, centre, [(self.low[j], low), (self.high[j], high)]
        next(found, None)  # ends the batch of calls

    def _node(self, j: int, move: float, rows: Array | None = None) -> _Node | None:
        beside = self._beside(j, move)
        found = list(self._rows([(j, beside), (j, move)][: 1 + (rows is None)]))
        rows = found[-1] if rows is None else rows
        if rows is None or found[0] is None:
            return None
        return _Node(move, rows, (found[0] - rows) / (beside - move))

    def confirms(self, suspect: tuple[int, _Node, list[tuple[float, Array | None]]]) -> bool:
        """Bisect for a slope that derivatives do not explain.

        Over a short piece of a curve, kinked or not, each row's chord has a slope between the
        derivatives at the ends. What lies outside them fades as the piece is halved, unless it is
        due to jumps.
        """
        j, centre, ends = suspect
        # Where one end is undefined, a quarter of the way may not be.
        nodes = [
            self._node(j, m / 4) if rows is None else self._node(j, m, rows)
            for m, rows in ends
            if m
        ]
        pieces = [(centre, node) for node in nodes if node is not None]
        if not pieces:
            return False
        piece = max(pieces, key=_unexplained)
        least = max(_SLIGHT * np.abs(_chord(piece)).sum(), 0.7 * _unexplained(piece))
        for _ in range(3):
            middle = None
            if _unexplained(piece) > least:
                middle = self._node(j, (piece[0].move + piece[1].move) / 2)
            if middle is None:
                break
            piece = max((piece[0], middle), (middle, piece[1]), key=_unexplained)
        return bool(_unexplained(piece) > least)


def _chord(piece: tuple[_Node, _Node]) -> Array:
    return (piece[1].rows - piece[0].rows) / (piece[1].move - piece[0].move)


def _unexplained(piece: tuple[_Node, _Node]) -> float:
    chord, a, b = _chord(piece), piece[0].derivative, piece[1].derivative
    return float(np.abs(chord - chord.clip(np.minimum(a, b), np.maximum(a, b))).sum())
