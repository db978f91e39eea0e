"""Empirical likelihood for moment conditions, global and local.

A model has n observations, d parameters θ and k moments gᵢ(θ), whose mean is ḡ. G is the mean of
∂gᵢ/∂θ', V is the moments' variance, λ is EL's multiplier, and pᵢ is an implied probability.
A prime transposes.

``ArrayLike`` is a number, a list, a NumPy array, or a pandas, Polars or Arrow column or frame.
An ``ndarray`` holds floats, and ``Series`` and ``DataFrame`` are pandas'. ``Hashable`` is a label,
usually a string. A value of θ may be a vector in the order of ``param_names``, or a dict or a
Series by name.

The two algorithms are ``dual``, which solves for the EL ratio of an array of moments, and
``local``, which is Le Cam's estimator. ``el`` and ``gmm`` are the global estimators. Every fit
takes a model from ``models``, begins at its first estimate, lowers one of the ``criteria``, and
returns the ``Fit`` of ``inference``.
"""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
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

if TYPE_CHECKING:
    from lel import plots as plots
    from lel import studies as studies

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

    def __getattr__(name: str) -> object:
        """Import ``plots``, ``studies`` or an old path at its first use."""
        if name in ("plots", "studies"):
            return _import_module(f"{__name__}.{name}")
        return old_attribute(__name__, name)

    def __dir__() -> list[str]:
        """List ``plots`` only if it can load, since ``help`` fetches every name that is listed."""
        return sorted({*globals(), "studies", *(["plots"] if _find_spec("matplotlib") else [])})
