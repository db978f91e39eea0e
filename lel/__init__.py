"""Empirical likelihood for moment conditions, global and local.

The two algorithms are ``dual``, which solves for the EL ratio of an array of moments, and
``local``, which is Le Cam's estimator. ``el`` and ``gmm`` are the global estimators. Every fit
takes a model from ``models``, begins at its first estimate, lowers one of the ``criteria``, and
returns the ``Fit`` of ``inference``.
"""

from functools import partial
from typing import TYPE_CHECKING

from lel import datasets
from lel.el import fit_el, fit_gel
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
from lel.gmm import fit_2sls, fit_gmm
from lel.inference.ratio import el_ratio
from lel.inference.result import Fit
from lel.local.fit import fit_local
from lel.local.lecam import le_cam
from lel.models.ckls import CKLS
from lel.models.linear import LinearIV
from lel.models.moment import MomentModel
from lel.models.quantile import QuantileIV
from lel.models.simulated import SimulatedMoments
from lel.moved import old_attribute
from lel.status import Status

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
    "Status",
    "datasets",
    "el_ratio",
    "fit_2sls",
    "fit_el",
    "fit_gel",
    "fit_gmm",
    "fit_local",
    "le_cam",
]

if not TYPE_CHECKING:  # a type checker would take any misspelt name for an old one
    __getattr__ = partial(old_attribute, __name__)
