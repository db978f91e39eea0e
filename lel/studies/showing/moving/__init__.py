"""Figures that move. Each is the last expression of a cell, and a notebook shows its still."""

from lel.studies.showing.moving.blend import shrinkage
from lel.studies.showing.moving.limit import parabola
from lel.studies.showing.moving.staircase import probes
from lel.studies.showing.moving.weights import hull

__all__ = ["hull", "parabola", "probes", "shrinkage"]
