"""Figures that move. Each is the last expression of a cell, and a notebook shows its still."""

from lel_book.showing.moving.blend import shrinkage
from lel_book.showing.moving.limit import parabola
from lel_book.showing.moving.staircase import probes
from lel_book.showing.moving.weights import hull

__all__ = ["hull", "parabola", "probes", "shrinkage"]
