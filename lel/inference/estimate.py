"""An estimate with its covariance and status. Labels are built only when asked for."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from lel import inputs
from lel.dual import Dual
from lel.errors import ConvergenceWarning, DataWarning, InferenceWarning, InputError, LELError, warn
from lel.inference import cautions
from lel.inference.delta import linearised
from lel.inference.optimum import AnyCriterion
from lel.inference.testing import Test
from lel.linalg import Array, whiten
from lel.local.lecam import Quadratic
from lel.local.walk import Step
from lel.models.base import Model
from lel.models.design import Design
from lel.models.strength import weakness
from lel.models.views import Adjusted
from lel.search import descent
from lel.search.criteria import Likelihood
from lel.search.descent import CONVERGED, Point
from lel.search.problem import Auxiliary

REASONS = descent.REASONS | {
    "start outside the hull": "No positive weights satisfy the moments at the centre. Use a "
    "better start and the default scheme, or fit_el.",
    "probe outside the hull": "No positive weights satisfy the moments at a probe, so K is "
    "undefined. The directions are too long, or the sample too small: try fit_el.",
    "K undefined": "The appendix's bisection has no root, or no positive weights satisfy the "
    "moments at one of its probes. Use the default scheme.",
    "estimate outside the hull": "The step ended where no positive weights satisfy the moments. "
    "Use a better start and the default scheme, or fit_el.",
    "K not positive definite": "The local quadratic has no maximum. The directions do not suit "
    "the likelihood, the parameters are weakly identified, or a simulator's grid is coarse.",
}


@lru_cache(maxsize=64, typed=True)
def _index(*names: Hashable) -> pd.Index:
    """Build an index once: for a small model, that takes as long as the fit."""
    return pd.Index(names, tupleize_cols=False)


@dataclass(repr=False, eq=False)
class Estimate:
    """The part of a :class:`lel.Fit` that needs no further search."""

    method: str
    model: Model
    criterion: AnyCriterion
    point: Point
    theta: Array
    #: U, with U U' the covariance.
    root: Array | None
    status: str
    auxiliary: Auxiliary
    note: str | None = None
    minima: pd.DataFrame | None = None
    quadratic: Quadratic | None = None
    steps: Sequence[Step] = ()
    recentred: int = 0
    #: G = Σ ∂gᵢ/∂θ' near the estimate, if the estimator has found it.
    slopes: Array | None = None
    #: U, with U U' the inverse of the criterion's Hessian, if that is not the covariance.
    curvature: Array | None = None

    #: Whether the estimate weights the moments by the inverse of their estimated variance.
    _efficient = True

    def __post_init__(self) -> None:
        # A model may keep its auxiliary estimate, which an edit of this one must not reach.
        self.evaluations, self.theta = self.criterion.evaluations, self.theta.copy()
        self.rough, self.doubt = self.auxiliary.rough, self.auxiliary.doubt
        if self.root is not None and self.root.shape[1] < len(self.theta):
            self.status, self.root = "flat", None
        self._edge = cautions.on_edge(self.model, self.point.edge)
        if self._edge and cautions.root_beyond_edge(self.model, self.point.value):
            self.status, self.root = "no root", None
        # The criterion and its point stay with the model that was fitted, which may be reduced.
        self._fitted, self._own = self.model, (self.theta.copy(), self.root)
        if lift := self.model.lift:
            self.model, self.theta = lift.model, lift.full(self.theta)
            self.root = None if self.root is None else lift.basis @ self.root
            warn(lift.note, DataWarning)
        self._few_rows: dict[Hashable, float] = {}
        self._cautions = self._check() if self.model.has_rows else []
        self._cautions += [self._edge] if self._edge and self.converged else []
        self.calls = self._fitted.meter.count if self._fitted.meter else 0
        for caution in self._cautions:
            warn(caution, InferenceWarning)
        if not self.converged:
            warn(
                f"{self.method} did not converge ({self.status}). {self.message}",
                ConvergenceWarning,
            )
        elif self.doubt:
            warn(self.doubt, DataWarning)

    @property
    def _lags(self) -> int:
        """The lags of autocorrelation that ``smooth`` or ``hac`` allows for."""
        criterion = self.criterion
        return criterion.model.window - 1 if isinstance(criterion, Likelihood) else criterion.lags

    def _check(self) -> list[str]:
        """Return the reasons, if any, to distrust the standard errors and tests."""
        model, lags = self._fitted, self._lags
        tails = self.rough and self.status != "call limit"
        if self.converged:
            self._few_rows = cautions.few_rows(self.model, self.theta, self.slopes, lags)
        found = [
            cautions.few_rows_message(model, self._few_rows, lags) if self._few_rows else None,
            cautions.many_parameters(model),
            cautions.many_moments(model, lags) if self._efficient else None,
            cautions.thin_tail(model, self._own[0]) if tails else None,
            cautions.skewed_moment(model, self._own[0]) if tails and model.meter else None,
            weakness(model, lags) if isinstance(model, Design) else None,
        ]
        return [caution for caution in found if caution]

    @property
    def converged(self) -> bool:
        """Whether ``params`` is the estimate that was asked for."""
        return self.status == CONVERGED

    @property
    def message(self) -> str:
        """Why the fit stopped, and what to try if it failed."""
        if self.converged:
            return self.note or REASONS[CONVERGED]
        return REASONS[self.status] + (f" {self._edge}" if self._edge else "")

    @property
    def nobs(self) -> int:
        """The number of observations."""
        return self.model.nobs

    @property
    def param_names(self) -> list[Hashable]:
        """The parameters' labels."""
        return self.model.param_names

    @property
    def se(self) -> Array:
        """The standard errors as a plain array, as ``theta`` is for the estimates."""
        if self.root is None:
            return np.full(len(self.theta), np.nan)
        se: Array = np.hypot.reduce(self.root, axis=1, initial=0.0)
        return se

    @property
    def _labels(self) -> pd.Index:
        return _index(*self.param_names).view()

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return pd.Series(self.theta, self._labels, copy=True)

    @property
    def std_errors(self) -> pd.Series:
        """The standard errors."""
        return pd.Series(self.se, self._labels, copy=False)

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        cov = np.outer(self.se, self.se) if self.root is None else self.root @ self.root.T
        return pd.DataFrame(cov, self._labels, self._labels)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-value of each estimate over its standard error, from the normal law."""
        return ndtr(-(self.params / self.std_errors.replace(0, np.nan)).abs()) * 2

    @property
    def residuals(self) -> pd.Series:
        """y - x'θ for each observation of a ``LinearIV`` or a ``QuantileIV``."""
        if not isinstance(model := self.model, Design):
            raise InputError(
                f"A {type(model).__name__} has no residuals. Use fit.model.moments(fit.theta)."
            )
        return pd.Series(model.y - model.x @ self.theta, model.index, name="residual")

    def delta(self, function: Callable[[pd.Series], Any], level: float = 0.95) -> pd.DataFrame:
        """Estimate a smooth function of the parameters, with the delta method's standard error.

        The variance is J Σ J', where Σ is ``cov`` and J holds the function's numerical slopes.

        Parameters
        ----------
        function
            Takes a Series like ``params``. Returns a number, or a list, dict or Series of them.
        level
            The confidence level of the columns ``lower`` and ``upper``.

        Examples
        --------
        >>> import lel
        >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
        >>> fit = lel.fit_el(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
        >>> fit.delta(lambda p: {"peak": -p["exper"] / (2 * p["expersq"])}).round(1)
              estimate  std_error  lower  upper
        peak      24.2        3.7   16.9   31.5
        """
        quantile = ndtri((1 + inputs.as_number(level, "level", 0, 1)) / 2)
        estimate, changes = linearised(function, self.params, self.root)
        error = np.hypot.reduce(changes, axis=0, initial=0.0)
        table = pd.DataFrame({"estimate": estimate, "std_error": error})
        return table.assign(lower=estimate - quantile * error, upper=estimate + quantile * error)

    def wald(self, function: Callable[[pd.Series], Any]) -> Test:
        """Test that a smooth function of the parameters is zero, in all its values.

        With f those values, and the rest as in :meth:`delta`, the statistic is f'(J Σ J')⁻¹f.

        Examples
        --------
        >>> import lel
        >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
        >>> fit = lel.fit_el(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
        >>> fit.wald(lambda p: p[["exper", "expersq"]]).df
        2
        """
        values, changes = linearised(function, self.params, self.root)
        if not np.isfinite(changes).all():
            return Test("Wald", np.nan, len(values))
        scores = values.to_numpy() @ whiten(changes, tolerance=1e-6)  # the slopes' own precision
        if not 0 < len(scores) == len(values):
            raise InputError(
                f"function has {len(values)} values, but only {len(scores)} vary independently. "
                "Leave out those that the others imply, and test fewer than there are clusters."
            )
        return Test("Wald", float(scores @ scores), len(values))

    def _dual(self) -> Dual:
        if not isinstance(self.criterion, Likelihood):
            raise InputError(f"{self.method} has no multiplier or weights. Use fit_el or fit_gel.")
        if self.point.dual is None:
            raise LELError(f"There are no weights at this θ ({self.status}). {self.message}")
        return self.point.dual

    @property
    def multiplier(self) -> pd.Series:
        """λ at the estimate."""
        return pd.Series(
            self._dual().multiplier, self._fitted.moment_names, name="multiplier", copy=True
        )

    @property
    def weights(self) -> pd.Series:
        """The implied probabilities, by observation or by cluster, without that of ``adjust``."""
        self.model.require_rows("weights")
        rows = self.criterion.model
        rows = rows.base if isinstance(rows, Adjusted) else rows
        index = rows.index if rows.clusters is None else rows.cluster_labels
        return pd.Series(self._dual().weights[: rows.nrows], index, name="weight")

    @property
    def trace(self) -> pd.DataFrame:
        """Local EL's iterations, with λ at each centre, the full step τ, and θ after it."""
        labels = [("lambda", name) for name in self._fitted.moment_names]
        labels += [(part, name) for part in ("tau", "theta") for name in self._fitted.param_names]
        return pd.DataFrame(
            [np.concatenate(step) for step in self.steps],
            pd.RangeIndex(1, len(self.steps) + 1, name="iteration"),
            pd.MultiIndex.from_tuples(labels),
        )
