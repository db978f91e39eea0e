"""The generalised method of moments: with a given weight or the best one, and 2SLS."""

from lel.gmm.fit import fit_gmm
from lel.gmm.two_stage import fit_2sls

__all__ = ["fit_2sls", "fit_gmm"]
