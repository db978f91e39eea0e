"""Empirical likelihood for moment conditions, global and local."""

from lel import datasets
from lel.errors import (
    ConvergenceWarning,
    DataWarning,
    InferenceWarning,
    InputError,
    LELError,
    LELWarning,
    MomentFunctionError,
    NumPyWarning,
)
from lel.estimators.gel import fit_el, fit_gel
from lel.estimators.gmm import fit_2sls, fit_gmm
from lel.estimators.local import fit_local
from lel.inference.ratio import el_ratio
from lel.inference.result import Fit
from lel.local.lecam import le_cam
from lel.models.ckls import CKLS
from lel.models.linear import LinearIV
from lel.models.moment import MomentModel
from lel.models.quantile import QuantileIV
from lel.models.simulated import SimulatedMoments

__version__ = "0.3.0"

__all__ = [
    "CKLS",
    "ConvergenceWarning",
    "DataWarning",
    "Fit",
    "InferenceWarning",
    "InputError",
    "LELError",
    "LELWarning",
    "LinearIV",
    "MomentFunctionError",
    "MomentModel",
    "NumPyWarning",
    "QuantileIV",
    "SimulatedMoments",
    "datasets",
    "el_ratio",
    "fit_2sls",
    "fit_el",
    "fit_gel",
    "fit_gmm",
    "fit_local",
    "le_cam",
]
