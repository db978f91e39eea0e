"""Test whether moments jump as θ moves, which would leave their derivative with a wrong slope."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lel._optimize.differences import column_sizes, shifted, sketch
from lel._optimize.problem import Problem
from lel.errors import quiet
from lel.linalg import Array, column_sums

#: Jumps count if they make this share of a slope.
_SLIGHT = 0.01
#: The step of a derivative, as a share of the test's span. It seldom crosses a jump.
_FINE = 1e-5


class _Node(NamedTuple):
    """The rows at one move of one parameter, and their derivative."""

    move: float
    rows: Array
    derivative: Array


@quiet
def has_jumps(
    model: Problem, theta: Array, spans: Array, jacobian: Array | None, finest: Array
) -> bool:
    """Say whether the moments jump while any θⱼ moves by its span, each way.

    With their ``jacobian``, a parameter is examined only if that misses the slope of Σ gᵢ over the
    span. No derivative takes a step shorter than ``finest``, below which there is only noise.
    """
    g = model.moments(theta)
    size, total = column_sizes(g), column_sums(g)
    del g
    ends = np.clip([-spans, spans], *(model.bounds - theta)).T
    suspects = np.flatnonzero(np.isfinite(spans))
    if jacobian is not None:
        found = model.explore([shifted(theta, j, end) for j in suspects for end in ends[j]])
        sums = [None if g is None else column_sums(g) for g in found]
        misses = np.zeros(len(theta))
        for j, *pair in zip(suspects, sums[::2], sums[1::2], strict=True):
            low, high = (total if end is None else end for end in pair)
            width = np.abs(ends[j]) @ [end is not None for end in pair]
            miss = np.linalg.norm((high - low - width * jacobian[:, j]) / size)
            misses[j] = miss / np.linalg.norm((high - low) / size) if width else 1.0
        suspects = np.argsort(-misses, kind="stable")[: np.count_nonzero(misses > _SLIGHT)]
    return any(_jumps_in(model, theta, j, ends[j], finest[j], size) for j in suspects)


def _jumps_in(model: Problem, theta: Array, j: int, ends: Array, finest: float, size: Array) -> bool:
    """Bisect for a slope that derivatives do not explain.

    Over a short piece of a curve, kinked or not, each row's chord has a slope between the
    derivatives at the ends. What lies outside them fades as the piece is halved, unless it is due
    to jumps.
    """
    fine = max(_FINE * (ends[1] - ends[0]) / 2, 1e-12 * abs(theta[j]), finest)

    def nodes(*moves: float) -> Iterator[_Node]:
        pairs = [(move, move + (fine if move + fine <= ends[1] else -fine)) for move in moves]
        found = model.explore([shifted(theta, j, move) for pair in pairs for move in pair])
        rows = [None if g is None else sketch(g) / size for g in found]
        for (move, beside), here, there in zip(pairs, rows[::2], rows[1::2], strict=True):
            if here is not None and there is not None:
                yield _Node(move, here, (there - here) / (beside - move))

    def unexplained(piece: tuple[_Node, _Node]) -> float:
        a, b = piece
        chord = (b.rows - a.rows) / (b.move - a.move)
        low, high = np.minimum(a.derivative, b.derivative), np.maximum(a.derivative, b.derivative)
        return float(np.abs(chord - chord.clip(low, high)).sum())

    known = list(nodes(*ends))
    for share in 0.5 ** np.arange(1, 12):  # beside a region of NaN, the span is shorter
        if len(known) < 2:
            known += nodes(*(share * ends if known else [0.0]))
    if len(known) < 2:
        return False
    piece = known[0], known[1]
    slope = np.abs(piece[1].rows - piece[0].rows).sum() / abs(piece[1].move - piece[0].move)
    first = unexplained(piece)
    for _ in range(4):
        middle = next(nodes((piece[0].move + piece[1].move) / 2), None)
        if middle is None:
            break
        piece = max((piece[0], middle), (middle, piece[1]), key=unexplained)
        if not unexplained(piece) > max(_SLIGHT * slope, first / 2):
            return False
    return unexplained(piece) > max(_SLIGHT * slope, 0.8 * first)
