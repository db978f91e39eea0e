"""The one result object: an estimate, with its tests, its intervals and its summary."""

import math
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lel import inputs
from lel.errors import InferenceWarning, InputError, LELError, warn
from lel.inference.estimate import REASONS, Estimate
from lel.inference.optimum import AnyCriterion, minimise, smoothed_minimum
from lel.inference.profile import Profile, bootstrap_statistic
from lel.inference.summary import Summary
from lel.inference.testing import Test, collected, generators
from lel.linalg import Array, column_sums, whiten
from lel.models.design import Design
from lel.models.strength import WEAK, FirstStage
from lel.models.views import straightened
from lel.search.cloud import calls_of, default_radius
from lel.search.criteria import Likelihood, QuadraticForm
from lel.search.descent import CONVERGED
from lel.search.problem import Auxiliary


class Fit(Estimate):
    """The result of any of lel's estimators.

    A fit that has not converged keeps its last θ in ``params``, and has NaN standard errors.

    Attributes
    ----------
    method : str
        The estimator's name.
    status : str
        ``"converged"``, or the reason in a word or two.
    evaluations : int
        The number of values of θ at which the EL ratio was solved; 0 for GMM.
    calls : int
        The calls of your own function that this fit made, and that checked the model. Later fits
        of one model reuse its search, and need fewer. It is 0 for the built-in models.
    minima : DataFrame or None
        With ``starts``: where each search ended.
    quadratic : Quadratic or None
        For local EL: the last K and S.
    recentred : int
        For local EL: how often the centre was moved before the last step.
    doubt : str or None
        For moments that jump: why the standard errors may not hold, if they may not.
    """

    @property
    def overid(self) -> Test:
        """The test of the over-identifying restrictions, by LR for the EL family, J for GMM."""
        return self.overid_test()

    def overid_test(
        self,
        kind: str | None = None,
        *,
        implied: bool = False,
        bootstrap: int = 0,
        seed: int | None = 0,
    ) -> Test:
        """Test the over-identifying restrictions, by χ² with k - d degrees of freedom.

        LR is -2 log R at the estimate (Qin and Lawless, 1994), and J is Hansen's (1982).

        Parameters
        ----------
        kind
            For the EL family ``"lr"`` (the default), ``"lm"`` (n λ'Vλ) or ``"j"`` (n ḡ'V⁻¹ḡ).
            GMM has only ``"j"``.
        implied
            Weight the rows of V by the implied probabilities.
        bootstrap, seed
            Calibrate the default statistic by this many bootstrap samples, not by χ².
        """
        kinds = ("lr", "lm", "j") if isinstance(self.criterion, Likelihood) else ("j",)
        kind = kinds[0] if kind is None else inputs.as_choice(kind, "kind", kinds)
        df = len(self._fitted.moment_names) - len(self._fitted.param_names)
        if not self.converged or df >= self._fitted.nrows:
            return Test(kind.upper(), math.nan, df)
        if kind == kinds[0]:
            return Test(kind.upper(), 2 * self.point.value, df, self._draws([], bootstrap, seed))
        if bootstrap:
            raise InputError("bootstrap calibrates the LR statistic only. Leave out kind.")
        rows, solution = self.criterion.model, self._dual()
        g = rows.moments(self._own[0])
        if implied and solution.weights.min() < 0:
            raise InputError(
                "implied=True needs positive weights, and CUE's are not. Leave it out."
            )
        scale = np.sqrt(solution.weights * len(g)) if implied else np.ones(len(g))
        terms = (
            scale * (g @ solution.multiplier) if kind == "lm" else column_sums(g) @ whiten(g, scale)
        )
        return Test(kind.upper(), float(terms @ terms) / rows.window, df)

    def test(self, values: Any, *, bootstrap: int = 0, seed: int | None = 0) -> Test:
        """Test that some parameters take given values, with the others profiled out.

        The statistic is the rise in LR, or for GMM in J at a fixed weight. Under a covariance
        other than (G'V⁻¹G)⁻¹ / n it is scaled to match; for 2SLS, that gives the Wald statistic.

        Parameters
        ----------
        values
            A dict from parameter names to values, such as ``{"educ": 0}``.
        bootstrap, seed
            Calibrate by this many bootstrap samples, not by χ².
        """
        if not isinstance(values, Mapping | pd.Series) or len(values) == 0:
            raise InputError(
                f"values must be a dict from parameter names to values, not {values!r}."
            )
        fixed = self._positions(list(values.keys()))
        statistic = self._profile(fixed).checked(inputs.as_parameters(values, "values"))
        name = "LR" if isinstance(self.criterion, Likelihood) else "J difference"
        name = name if self._efficient else "Wald"
        return Test(name, statistic, len(fixed), self._draws(fixed, bootstrap, seed))

    def profile(self, params: Any, values: Any) -> Array:
        """Return the statistic of :meth:`test` at each row of ``values``, for these ``params``."""
        fixed = self._positions(params)
        table = inputs.as_table(values, "values")
        inputs.require_finite(table, "values")
        if table.shape[1] != len(fixed):
            raise InputError(f"values has shape {table.shape}. Give one column per name in params.")
        profile, statistics = self._profile(fixed), np.empty(len(table))
        # Work outwards, so that each search starts from a solved neighbour.
        for row in np.linalg.norm((table - self.theta[fixed]) / self.se[fixed], axis=1).argsort():
            statistics[row] = profile.checked(table[row])
        return statistics

    def conf_int(
        self,
        level: float = 0.95,
        method: str = "wald",
        params: Any = None,
        *,
        bootstrap: int = 0,
        seed: int | None = 0,
    ) -> pd.DataFrame:
        """Return confidence intervals, as columns ``lower`` and ``upper``.

        Parameters
        ----------
        level
            The confidence level.
        method
            ``"wald"``, or ``"profile"``: the piece of :meth:`conf_set` around the estimate.
            If there are more pieces, a warning lists them; and if this one is unbounded, as
            with weak instruments, the interval spans them all.
        params
            A name or a position, or a list of them; by default, all.
        bootstrap, seed
            Take the profile's critical value from this many bootstrap samples, not from χ².
        """
        level = inputs.as_number(level, "level", 0, 1)
        chosen = self._positions(self.param_names if params is None else params)
        if inputs.as_choice(method, "method", ("wald", "profile")) == "wald":
            if bootstrap:
                raise InputError("bootstrap calibrates profile intervals. Add method='profile'.")
            margin = ndtri((1 + level) / 2) * self.se
            bounds = [[self.theta[j] - margin[j], self.theta[j] + margin[j]] for j in chosen]
        else:
            bounds = [self._profile_interval(j, level, bootstrap, seed) for j in chosen]
        return pd.DataFrame(bounds, self._labels[chosen], ["lower", "upper"])

    def _profile_interval(self, j: int, level: float, bootstrap: int, seed: int | None) -> Any:
        name = self.param_names[j]
        pieces = self.conf_set(name, level, bootstrap=bootstrap, seed=seed).to_numpy()
        near = pieces[np.nanargmin(np.abs(np.clip(self.theta[j], *pieces.T) - self.theta[j]))]
        if len(pieces) > 1:
            listed = " and ".join(f"[{low:.4g}, {high:.4g}]" for low, high in pieces)
            warn(f"The accepted set of {name!r} has separate pieces: {listed}.", InferenceWarning)
        whole = np.where(np.isnan(pieces), [-np.inf, np.inf], pieces)
        if not np.isfinite(near).all():
            return whole.min(), whole.max()
        if not near[0] <= self.theta[j] <= near[1]:
            warn(
                f"The likelihood rejects the estimate of {name!r}, which is far from its peak. The "
                "interval is widened to hold it. Take more steps, or use fit_el.",
                InferenceWarning,
            )
        return min(near[0], self.theta[j]), max(near[1], self.theta[j])

    def conf_set(
        self, param: Hashable, level: float = 0.95, *, bootstrap: int = 0, seed: int | None = 0
    ) -> pd.DataFrame:
        """Return the values of one parameter that :meth:`test` does not reject, a row per piece.

        With weak instruments the set may be unbounded, and in several pieces. The search walks
        out from the estimate in steps that grow by 40%. It stops where the statistic reaches 15
        critical values, unless the other side is unbounded; so it can miss a narrow or a remote
        piece. The far end of a remote piece is NaN if the search cannot reach it.
        The options are those of :meth:`conf_int`.
        """
        (j,) = self._positions([param])
        if self.se[j] == 0:
            return pd.DataFrame({"lower": self.theta[[j]], "upper": self.theta[[j]]})
        profile = self._profile([j])
        critical = Test("LR", 0.0, 1, self._draws([j], bootstrap, seed)).critical_value(level)
        pieces = pd.DataFrame(profile.accepted(critical), columns=["lower", "upper"])
        # Leave out a mirror image, such as that of a σ which enters only by its square.
        tops = [np.full(len(self.theta), top) for top in pieces.max(axis=1)]
        usual = [self.model.canonical(theta)[j] == theta[j] for theta in tops]
        return pieces[usual].reset_index(drop=True)

    def _positions(self, params: Any) -> list[int]:
        many = isinstance(params, list | pd.Index | np.ndarray) or (
            isinstance(params, tuple) and params not in self.param_names
        )
        names = list(params) if many else [params]
        for j, name in enumerate(names):  # a position will do for a name
            if name not in self.param_names and name in range(len(self.theta)):
                names[j] = self.param_names[int(name)]
        unknown = [name for name in names if name not in self.param_names]
        if unknown or len(set(names)) < len(names) or not names:
            raise InputError(
                f"params must be distinct names among {inputs.listing(self.param_names, 30)}, "
                f"not {params!r}."
            )
        return [self.param_names.index(name) for name in names]

    @cached_property
    def _optimum(self) -> tuple[Auxiliary, float]:
        """The criterion's minimum, from which ratios are measured. Local EL lies only near it."""
        point, status, (theta, root) = self.point, self.status, self._own
        root = root if root is None or self.curvature is None else self.curvature
        if root is not None and self.rough:
            survey = self._fitted.survey(self.auxiliary.probed)
            near = self.auxiliary if self.auxiliary.identified else Auxiliary(theta, root)
            point, status = smoothed_minimum(self.criterion, near, survey, theta, root)
        elif root is not None and self.steps:
            point, status = minimise(self.criterion, Auxiliary(theta, root, edge=point.edge))
        if root is None or status != CONVERGED:
            raise LELError(
                f"A likelihood-ratio test needs an optimum ({status}). {REASONS[status]}"
            )
        if not self.rough:
            return Auxiliary(self.model.canonical(point.theta), root), point.value
        return Auxiliary(point.theta, root, True, probed=calls_of(survey)), point.value

    @cached_property
    def _population(self) -> tuple[AnyCriterion, Auxiliary]:
        """What a bootstrap resamples. Moments that jump are straightened, so it costs no calls."""
        optimum, criterion = self._optimum[0], self.criterion
        probes = default_radius(len(optimum.theta)) * optimum.directions
        if self.rough and (found := self._fitted.survey(optimum.probed)(optimum.theta, probes)):
            criterion = criterion.on(straightened(criterion.model, optimum.theta, probes, found))
        return criterion, Auxiliary(optimum.theta, optimum.directions)

    def _profile(self, fixed: list[int]) -> Profile:
        optimum, lift = self._optimum, self._fitted.lift
        if self.root is not None and whiten(self.root[fixed].T).shape[1] < len(fixed):
            names = inputs.listing(self._labels[fixed])
            cause = lift.note if lift else "Test fewer parameters than there are clusters."
            raise InputError(f"There is no test of {names}, for want of variance. {cause}")
        offset = lift.offset[fixed] if lift else np.zeros(len(fixed))
        spread = None if self.curvature is None else self._own[1]
        return Profile(self.criterion, *optimum, self._rows(fixed), offset, spread)

    def _rows(self, fixed: list[int]) -> Array:
        """Return these parameters as combinations of those that the criterion takes."""
        return (self._fitted.lift.basis if self._fitted.lift else np.eye(len(self.theta)))[fixed]

    def _draws(self, fixed: list[int], bootstrap: int, seed: int | None) -> Array | None:
        if bootstrap == 0:
            return None
        self.model.require_rows("bootstrap")
        if isinstance(self.criterion, QuadraticForm) and self.criterion.lags:
            raise InputError(
                "bootstrap cannot be used with hac. Use fit_gel(model, 'cue', smooth=...)."
            )
        rows = self._rows(fixed)
        return collected([self._draw(rows, rng) for rng in generators(bootstrap, seed)])

    def _draw(self, fixed: Array, rng: np.random.Generator) -> float:
        return bootstrap_statistic(*self._population, fixed, rng)

    def summary(self) -> Summary:
        """Return a table of the results, which prints as text, HTML or LaTeX."""
        facts = {"Observations": f"{self.nobs:,}" if self.model.has_rows else "only their means"}
        if self.model.dropped:
            facts["Rows dropped"] = f"{self.model.dropped:,} with missing values"
        if self.model.clusters is not None:
            facts["Clusters"] = f"{self.model.nrows:,}"
        if self.model.weights is not None:
            facts["Sampling weights"] = "yes"
        facts["Moments"] = str(len(self.model.moment_names))
        if note := self._fitted.lift.note if self._fitted.lift else self.model.remark:
            facts["Note"] = note
        if isinstance(self._fitted, Design):
            stage = FirstStage(self._fitted, self._lags)
            for name, (f, share) in stage.each.items():
                facts[f"First stage, {name}"] = f"{_verdict(f)}, partial R2 = {share:.3f}"
            if len(stage.each) > 1:
                facts["First stage, jointly"] = _verdict(stage.joint)
        facts["Converged"] = "yes" if self.converged else f"NO ({self.status}). {self.message}"
        if self.converged and self.note:
            facts["Converged"] += f". {self.note}"
        if self.converged and (cautions := [*filter(None, [self.doubt]), *self._cautions]):
            facts["Caution"] = " ".join(cautions)
        if self._few_rows:
            facts["Marked (!)"] = "the parameters that too few rows carry"
        if self.steps:
            facts["Re-centred"] = f"{self.recentred} time{'s' * (self.recentred != 1)}"
        if self.calls:
            facts["Calls of the function"] = f"{self.calls:,}"
        if self.converged and self.overid.df:
            facts["Over-identification"] = repr(self.overid)
        marked = self._few_rows.keys()
        return Summary(self.method, facts, self.params, self.std_errors, self.conf_int(), marked)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _verdict(f: float) -> str:
    return f"F = {f:.1f}" + " (weak)" * bool(f < WEAK)
