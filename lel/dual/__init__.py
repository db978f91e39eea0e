"""From an (n, k) array of moment values to multiplier, weights and ratio. No θ, no pandas."""

from lel.dual.family import CUE, EL, ET, HD, Family
from lel.dual.newton import Dual, solve

__all__ = ["CUE", "EL", "ET", "HD", "Dual", "Family", "solve"]
