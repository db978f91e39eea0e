"""The one result class: an estimate, with its tests, its intervals and its summary."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from lel import inputs, wording
from lel._optimize.minimize import minimize
from lel._optimize.problem import Auxiliary, Criterion, Point
from lel.criteria import Likelihood, QuadraticForm
from lel.dual import Dual
from lel.errors import InputError, LELError
from lel.inference.bootstrap import Bootstrap, collected, generators
from lel.inference.covariance import response, total_jacobian
from lel.inference.delta import Function, delta_table, wald_test
from lel.inference.intervals import accepted, interval
from lel.inference.profile import Profile, no_optimum, smoothed_optimum
from lel.inference.summary import Summary, model_facts
from lel.inference.testing import Test, normal_pvalues, quadratic_statistic
from lel.linalg import Array, column_sums, whiten
from lel.models.base import Model
from lel.models.design import Design
from lel.models.linear import LinearIV
from lel.models.strength import identification
from lel.moved import renamed
from lel.status import Status

if TYPE_CHECKING:
    from lel.local.lecam import Quadratic

#: A parameter's name or position, or a list of them.
Names = Hashable | Iterable[Hashable]


class Step(NamedTuple):
    """One iteration of local EL: λ at its centre, the full step τ, and θ after the move."""

    multiplier: Array
    tau: Array
    theta: Array


@dataclass(repr=False, eq=False)
class Fit:
    """The result of any of lel's estimators.

    A fit that has not converged keeps its last θ in ``params``, and has NaN standard errors.

    Attributes
    ----------
    method
        The estimator's name.
    status
        ``"converged"``, or the reason in a word or two.
    diagnostics
        The reasons, if any, to distrust the standard errors and tests. Each also came as a warning.
    thin_parameters
        The parameters that too few rows determine, which the summary marks.
    evaluations
        The number of values of θ at which the EL ratio was solved; 0 for GMM.
    calls
        The calls of your own function that this fit made, and that checked the model. Later fits
        of one model reuse its search, and need fewer. It is 0 for the built-in models.
    jacobian
        n G = Σ ∂gᵢ/∂θ' near the estimate, if the estimator has found it. Its terms are weighted by
        n pᵢ under ``cov="implied"``, and by ``fit_local`` on smooth moments.
    curvature
        C with C C' the inverse of the criterion's Hessian, if that is not the covariance.
    minima
        With ``starts``: where each search ended, with its ``status`` and ``statistic``.
    quadratic
        For local EL: the last K and S.
    recentred
        For local EL: how often the centre was moved before the last step.

    Examples
    --------
    >>> import lel
    >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
    >>> fit = lel.fit_el(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
    >>> fit.converged, fit.message, fit.jumps, fit.nobs, fit.model.dropped
    (True, 'The search reached an optimum.', False, 428, 0)
    >>> print(f"{fit.params['educ']:.3f} {fit.std_errors['educ']:.3f} {fit.pvalues['educ']:.2f}")
    0.060 0.033 0.07
    >>> print(f"{fit.param_names[3]} {fit.theta[3]:.3f} {fit.se[3]:.3f}")
    educ 0.060 0.033
    >>> print(f"{fit.cov.loc['educ', 'educ']:.4f} {(fit.cov_factor[3] ** 2).sum():.4f}")
    0.0011 0.0011
    >>> print(f"{fit.residuals.std():.2f} {fit.multiplier['motheduc']:.3f} {fit.weights.max():.4f}")
    0.67 -0.017 0.0028
    >>> print(fit.overid)
    LR = 0.4430, df = 1, p = 0.5057
    >>> print(f"{lel.fit_local(fit.model).trace['theta', 'educ'].iloc[-1]:.3f}")
    0.060
    """

    method: str
    status: Status
    # The next five belong to the model that was fitted. That is the user's, unless a parameter is
    # fixed, or was taken out along with a moment that had no variance.
    fitted_model: Model
    criterion: Criterion
    point: Point
    auxiliary: Auxiliary
    fitted_cov_factor: Array | None

    jacobian: Array | None = None
    curvature: Array | None = None
    minima: pd.DataFrame | None = None
    # For local EL. The note says what it means that the fit has converged, or why it may not have.
    quadratic: "Quadratic | None" = None
    steps: Sequence[Step] = ()
    recentred: int = 0
    note: str | None = None
    # A weight that is not the inverse variance needs its own test of the moments, and bootstrap.
    efficient: bool = True
    own_overid: Test | None = None
    own_bootstrap: Callable[[Array, np.random.Generator], float] | None = None
    # Whether the covariance is corrected for many moments.
    allows_for_many: bool = False

    # These are filled in by lel.inference.diagnostics.diagnose.
    evaluations: int = 0
    calls: int = 0
    diagnostics: list[str] = field(default_factory=list)
    thin_parameters: Sequence[Hashable] = ()
    bound_diagnostic: str | None = None

    root = renamed("cov_factor")
    rough = renamed("jumps")
    slopes = renamed("jacobian")
    doubt = renamed("auxiliary.diagnostic")

    # The estimate

    @property
    def converged(self) -> bool:
        """Whether ``params`` is the estimate that was asked for."""
        return self.status == Status.CONVERGED

    @property
    def message(self) -> str:
        """Why the fit stopped, and what to try if it failed."""
        if self.converged:
            return self.note or self.status.reason
        tie = None if self.auxiliary.identified else self.auxiliary.diagnostic
        return " ".join(filter(None, [self.status.reason, tie, self.note, self.bound_diagnostic]))

    @property
    def model(self) -> Model:
        """The model that was given to the estimator."""
        return self.fitted_model.original

    @property
    def jumps(self) -> bool:
        """Whether the moments were found, or declared, to jump as θ moves."""
        return self.auxiliary.jumps

    @property
    def nobs(self) -> int:
        """The number of observations."""
        return self.model.nobs

    @property
    def param_names(self) -> list[Hashable]:
        """The parameters' labels."""
        return self.model.param_names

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
        factor = self.cov_factor
        cov = np.nan if factor is None else factor @ factor.T
        return pd.DataFrame(cov, self._labels, self._labels)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-value of each estimate over its standard error, from the normal law."""
        return normal_pvalues(self.params, self.std_errors)

    @cached_property
    def theta(self) -> Array:
        """The estimates as a plain array."""
        # A copy, since a model may keep this very array as its first estimate.
        return self.fitted_model.full(self.fitted_theta).copy()

    @property
    def se(self) -> Array:
        """The standard errors as a plain array."""
        factor = self.cov_factor
        if factor is None:
            return np.full(len(self.theta), np.nan)
        return np.hypot.reduce(factor, axis=1, initial=0.0)

    @property
    def cov_factor(self) -> Array | None:
        """C with C C' equal to :attr:`cov`; None if there are no standard errors."""
        lift, factor = self.fitted_model.lift, self.fitted_cov_factor
        return factor if lift is None or factor is None else lift.basis @ factor

    @property
    def fitted_theta(self) -> Array:
        return self.fitted_model.canonical(self.point.theta)

    @property
    def residuals(self) -> pd.Series:
        """y - x'θ for each observation of a ``LinearIV`` or a ``QuantileIV``."""
        model = self.model
        if not isinstance(model, Design):
            raise InputError(
                f"A {type(model).__name__} has no residuals. Use fit.model.moments(fit.theta)."
            )
        return pd.Series(model.y - model.x @ self.theta, model.index, name="residual")

    @property
    def multiplier(self) -> pd.Series:
        """For the EL family: the multiplier λ at the estimate, with a value for each moment."""
        names = self.fitted_model.moment_names
        return pd.Series(self._dual().multiplier, names, name="multiplier", copy=True)

    @property
    def weights(self) -> pd.Series:
        """The implied probabilities, by observation or by cluster, without that of ``adjust``.

        For EL they are pᵢ = 1 / (n (1 + λ'gᵢ)). They tilt the weighted rows. Under sampling
        weights, multiply by those and rescale to one to get the population's distribution.
        """
        self.model.require_rows("weights")
        model = self.fitted_model
        index = model.index if model.clusters is None else model.cluster_labels
        lost = self.criterion.model.window // 2  # by a moving average, at each end
        count = model.nrows - 2 * lost
        if index is not None:
            index = index[lost : lost + count]
        return pd.Series(self._dual().weights[:count], index, name="weight")

    @property
    def trace(self) -> pd.DataFrame:
        """Local EL's iterations, with λ at each centre, the full step τ, and θ after it."""
        model = self.fitted_model
        labels = [("lambda", name) for name in model.moment_names]
        labels += [(part, name) for part in ("tau", "theta") for name in model.param_names]
        return pd.DataFrame(
            [np.concatenate(step) for step in self.steps],
            pd.RangeIndex(1, len(self.steps) + 1, name="iteration"),
            pd.MultiIndex.from_tuples(labels),
        )

    @property
    def sensitivity(self) -> pd.DataFrame:
        """How far each estimate, in a row, moves if a moment's mean, in a column, rises by one.

        Notes
        -----
        It is -(G'WG)⁻¹G'W, for the Jacobian G of the moments' mean and the fit's weight W. For the
        EL family W is V⁻¹. A simulator's moment rises with the observed mean.

        References
        ----------
        - Andrews, Gentzkow and Shapiro (2017). Measuring the sensitivity of parameter estimates to
          estimation moments. Quarterly Journal of Economics 132, 1553-1592.

        Examples
        --------
        >>> import lel
        >>> fit = lel.fit_el(lel.LinearIV.from_formula("lwage ~ educ", lel.datasets.load_mroz()))
        >>> print(f"{fit.sensitivity.loc['educ', 'educ']:.3f}")  # 1 / Var(educ)
        0.192
        """
        model, criterion = self.fitted_model, self.criterion
        table = np.full((len(self.theta), len(model.moment_names)), np.nan)
        if self.converged:
            rows, theta = criterion.model, self.fitted_theta
            if isinstance(criterion, QuadraticForm):
                whitener = criterion.whitener
            else:
                whitener = whiten(rows.variance_rows(rows.moments(theta)))
            effect = response(total_jacobian(model, theta, self.auxiliary), whitener)
            table = -model.nobs * self._combinations(list(range(len(table)))) @ effect
        return pd.DataFrame(table, self._labels, _index(*model.moment_names).view())

    # Tests and intervals

    def delta(self, function: Function, level: float = 0.95) -> pd.DataFrame:
        """Estimate a smooth function of the parameters, with the delta method's standard error.

        Parameters
        ----------
        function
            Takes a Series like ``params``. Returns a number, or a list, dict or Series of them.
        level
            The confidence level of the columns ``lower`` and ``upper``.

        Returns
        -------
        DataFrame
            ``estimate``, ``std_error``, ``lower`` and ``upper``, with a row for each value.

        Notes
        -----
        The variance is J Σ J', where Σ is ``cov`` and J the function's numerical Jacobian.

        References
        ----------
        - van der Vaart (1998). Asymptotic Statistics. Cambridge University Press.

        Examples
        --------
        >>> import lel
        >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
        >>> fit = lel.fit_el(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
        >>> fit.delta(lambda p: {"peak": -p["exper"] / (2 * p["expersq"])}).round(1)
              estimate  std_error  lower  upper
        peak      24.2        3.7   16.9   31.5
        """
        return delta_table(function, self.params, self.cov_factor, level)

    def wald(self, function: Function) -> Test:
        """Test that a smooth function of the parameters is zero, in all its values.

        Parameters
        ----------
        function
            Takes a Series like ``params``. Returns a number, or a list, dict or Series of them.

        Returns
        -------
        Test
            The Wald test, with a degree of freedom for each value.

        Notes
        -----
        The statistic is f'(J Σ J')⁻¹f, for the values f, their Jacobian J, and ``cov`` as Σ.

        References
        ----------
        - van der Vaart (1998). Asymptotic Statistics. Cambridge University Press.

        Examples
        --------
        >>> import lel
        >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
        >>> fit = lel.fit_el(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
        >>> print(f"{fit.wald(lambda p: p[['exper', 'expersq']]).statistic:.1f}")
        15.1
        """
        return wald_test(function, self.params, self.cov_factor)

    @property
    def identification(self) -> Test:
        """The test that G, the moments' Jacobian at the estimate, has less than full rank.

        A small p-value is the good news. The test takes the estimate as known, so it misses a b
        that matters only if a ≠ 0, as in a·exp(b·x).

        Notes
        -----
        Let v be the direction of θ to which the moments respond least, and s the k - d + 1
        combinations of G v that no other direction can offset. The statistic is s'Var(s)⁻¹s, and is
        infinite if G has no noise. Over ``df`` it is a ``LinearIV``'s joint first-stage F.

        References
        ----------
        - Kleibergen and Paap (2006). Generalized reduced rank tests using the singular value
          decomposition. Journal of Econometrics 133, 97-126.

        Examples
        --------
        >>> import lel
        >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
        >>> fit = lel.fit_el(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
        >>> print(f"{fit.identification.statistic:.1f}, {fit.identification.df}")
        100.2, 2
        """
        self.model.require_rows("identification")
        if self.jumps:
            raise InputError(
                "identification needs each row's derivative, and these moments jump. A QuantileIV "
                "has first_stage; for a function, see if conf_set is bounded."
            )
        rank = identification(self.fitted_model, self.fitted_theta, self.criterion.lags)
        return Test("Rank", rank.statistic, rank.df)

    @property
    def overid(self) -> Test:
        """The default :meth:`overid_test`: by LR for the EL family, and by J for GMM."""
        return self.overid_test()

    def overid_test(
        self,
        kind: str | None = None,
        *,
        implied: bool = False,
        bootstrap: int = 0,
        seed: int | None = 0,
    ) -> Test:
        """Test the over-identifying restrictions.

        Parameters
        ----------
        kind
            For the EL family ``"lr"`` (the default), ``"lm"`` (n λ'Vλ) or ``"j"`` (n ḡ'V⁻¹ḡ).
            GMM has only ``"j"``.
        implied
            Weight the rows of V by the implied probabilities.
        bootstrap
            Calibrate the default statistic by this many bootstrap samples, not by χ².
        seed
            The seed of those samples.

        Returns
        -------
        Test
            The test, with k - d degrees of freedom for k moments and d parameters.

        Notes
        -----
        For EL, LR is -2 Σ log(n pᵢ) at the estimate; :func:`lel.fit_gel` gives it for the family.
        For GMM, J is n ḡ'V⁻¹ḡ with the first step's V. Under a given weight, J is that of the k - d
        combinations of the moments that do not respond to θ, which keeps it χ². The bootstrap
        recentres the moments at the estimate, and gives the rows random weights.

        References
        ----------
        - Hall and Horowitz (1996). Bootstrap critical values for tests based on
          generalized-method-of-moments estimators. Econometrica 64, 891-916.
        - Hansen (1982). Large sample properties of generalized method of moments estimators.
          Econometrica 50, 1029-1054.
        - Qin and Lawless (1994). Empirical likelihood and general estimating equations. Annals of
          Statistics 22, 300-325.

        Examples
        --------
        >>> import lel
        >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
        >>> fit = lel.fit_el(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
        >>> [round(fit.overid_test(kind).statistic, 3) for kind in ("lr", "lm", "j")]
        [0.443, 0.44, 0.444]
        """
        kinds = ("lr", "lm", "j") if isinstance(self.criterion, Likelihood) else ("j",)
        kind = kinds[0] if kind is None else inputs.as_choice(kind, "kind", kinds)
        model = self.fitted_model
        df = len(model.moment_names) - len(model.param_names)
        test = self.own_overid or Test(kind.upper(), 2 * self.point.value, df)
        df = test.df
        if not self.converged or df >= model.nrows:
            return Test(kind.upper(), math.nan, df)
        if kind == kinds[0]:
            return replace(test, draws=self._draws([], bootstrap, seed))
        if bootstrap:
            raise InputError("bootstrap calibrates the LR statistic only. Leave out kind.")
        rows = self.criterion.model
        if implied:
            self.model.require_rows("implied")
        g = rows.moments(self.fitted_theta)
        total, g = column_sums(g), rows.variance_rows(g)
        statistic = quadratic_statistic(kind, total, g, self._dual(), implied)
        return Test(kind.upper(), statistic / rows.window, df)

    def test(
        self, values: Mapping[str, float] | pd.Series, *, bootstrap: int = 0, seed: int | None = 0
    ) -> Test:
        """Test that some parameters take given values, with the others profiled out.

        Parameters
        ----------
        values
            A dict from parameter names to values, such as ``{"educ": 0}``.
        bootstrap
            Calibrate by this many bootstrap samples, not by χ².
        seed
            The seed of those samples.

        Returns
        -------
        Test
            It has a degree of freedom for each value, and the restricted estimate as ``params``.

        Notes
        -----
        The statistic is the least LR(θ) under the restriction, minus the least LR(θ) of all. For
        GMM it is that rise in J, at a fixed weight. Under a covariance other than (G'V⁻¹G)⁻¹ / n it
        is scaled to match; for 2SLS, that gives the Wald statistic. Moments that jump are first
        smoothed over about a standard error, since the lowest stair of a staircase is partly luck.

        References
        ----------
        - Qin and Lawless (1994). Empirical likelihood and general estimating equations. Annals of
          Statistics 22, 300-325.

        Examples
        --------
        >>> import lel
        >>> fit = lel.fit_el(lel.LinearIV.from_formula("lwage ~ educ", lel.datasets.load_mroz()))
        >>> test = fit.test({"educ": 0.09})
        >>> print(f"{test.statistic:.2f}, {test.params['Intercept']:.2f}")
        1.86, 0.04
        """
        if not isinstance(values, Mapping | pd.Series) or len(values) == 0:
            raise InputError(
                f"values must be a dict from parameter names to values, not {values!r}."
            )
        fixed = self._positions(list(values.keys()))
        profile, given = self._profile(fixed), inputs.as_parameters(values, "values")
        statistic, model = profile.checked(given), self.fitted_model
        theta = model.full(model.canonical(profile.end.point.theta)).copy()
        theta = theta if math.isfinite(statistic) else np.full(len(theta), np.nan)
        theta[fixed] = given
        name = "LR" if isinstance(self.criterion, Likelihood) else "J difference"
        name = "Wald" if not self.efficient and isinstance(model, LinearIV) else name
        draws = self._draws(fixed, bootstrap, seed)
        return Test(
            name, statistic, len(fixed), draws, pd.Series(theta, self._labels), not profile.exact
        )

    def profile(self, params: Names, values: ArrayLike) -> Array:
        """Trace the statistic of :meth:`test` over values of some parameters.

        Parameters
        ----------
        params
            A name or a position, or a list of them.
        values
            A row for each point, and a column for each of ``params``.

        Returns
        -------
        ndarray
            The statistic of :meth:`test` at each row, with the other parameters profiled out.

        Examples
        --------
        >>> import lel
        >>> fit = lel.fit_el(lel.LinearIV.from_formula("lwage ~ educ", lel.datasets.load_mroz()))
        >>> fit.profile("educ", [0.09, 0.11, 0.13]).round(2)
        array([1.86, 0.01, 2.56])
        """
        fixed = self._positions(params)
        table = inputs.as_table(values, "values")
        inputs.require_finite(table, "values")
        if table.shape[1] != len(fixed):
            raise InputError(f"values has shape {table.shape}. Give one column per name in params.")
        profile, statistics = self._profile(fixed), np.empty(len(table))
        # Work outwards, so that each search starts from a solved neighbour.
        distances = np.linalg.norm((table - self.theta[fixed]) / self.se[fixed], axis=1)
        for row in distances.argsort(kind="stable"):
            statistics[row] = profile.checked(table[row])
        return statistics

    def conf_int(
        self,
        level: float = 0.95,
        method: str = "wald",
        params: Names | None = None,
        *,
        bootstrap: int = 0,
        seed: int | None = 0,
    ) -> pd.DataFrame:
        """Compute confidence intervals.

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
        bootstrap
            Take the profile's critical value from this many bootstrap samples, not from χ².
        seed
            The seed of those samples.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``, with a row for each parameter.

        Notes
        -----
        A Wald interval is the estimate ± z standard errors, for the normal quantile z at
        (1 + level) / 2. A profile interval ends where the statistic of :meth:`test` reaches z².

        References
        ----------
        - Qin and Lawless (1994). Empirical likelihood and general estimating equations. Annals of
          Statistics 22, 300-325.

        Examples
        --------
        >>> import lel
        >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
        >>> fit = lel.fit_el(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
        >>> fit.conf_int(method="profile", params="educ").round(3)
              lower  upper
        educ -0.012  0.122
        """
        level = inputs.as_number(level, "level", 0, 1)
        chosen = self._positions(self.param_names if params is None else params)
        if inputs.as_choice(method, "method", ("wald", "profile")) == "wald":
            if bootstrap:
                raise InputError("bootstrap calibrates profile intervals. Add method='profile'.")
            margin = ndtri((1 + level) / 2) * self.se
            bounds = [(self.theta[j] - margin[j], self.theta[j] + margin[j]) for j in chosen]
        else:
            bounds = []
            for j in chosen:
                name = self.param_names[j]
                pieces = self.conf_set(name, level, bootstrap=bootstrap, seed=seed).to_numpy()
                bounds.append(interval(pieces, self.theta[j], name))
        return pd.DataFrame(bounds, self._labels[chosen], ["lower", "upper"])

    def conf_set(
        self, param: Hashable, level: float = 0.95, *, bootstrap: int = 0, seed: int | None = 0
    ) -> pd.DataFrame:
        """Find the values of one parameter that :meth:`test` does not reject.

        Parameters
        ----------
        param
            A name or a position.
        level
            The confidence level.
        bootstrap
            Take the critical value from this many bootstrap samples, not from χ².
        seed
            The seed of those samples.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``, with a row for each piece of the set. With weak instruments it
            may be unbounded, and in several pieces.

        Notes
        -----
        The set is where the statistic is at most the ``level`` quantile of χ²(1). The search walks
        out from the estimate in steps that grow by 41%, and far out by more. It stops at a bound,
        or where the statistic reaches 15 critical values or, for moments that jump, at the first
        value that is rejected. It goes on if the other side is unbounded. So it can miss a narrow
        or a remote piece. The far end of a remote piece is NaN if the search cannot reach it.

        References
        ----------
        - Qin and Lawless (1994). Empirical likelihood and general estimating equations. Annals of
          Statistics 22, 300-325.

        Examples
        --------
        >>> import lel
        >>> fit = lel.fit_el(lel.LinearIV.from_formula("lwage ~ educ", lel.datasets.load_mroz()))
        >>> fit.conf_set("educ", level=0.9).round(3)
           lower  upper
        0  0.086  0.131
        """
        (j,) = self._positions([param])
        if self.se[j] == 0:
            return pd.DataFrame({"lower": self.theta[[j]], "upper": self.theta[[j]]})
        profile = self._profile([j])
        critical = Test("LR", 0.0, 1, self._draws([j], bootstrap, seed)).critical_value(level)
        pieces = pd.DataFrame(accepted(profile, critical), columns=["lower", "upper"])
        # Leave out a mirror image, such as that of a σ which enters only by its square.
        tops = [np.full(len(self.theta), top) for top in pieces.max(axis=1)]
        usual = [self.model.canonical(theta)[j] == theta[j] for theta in tops]
        return pieces[usual].reset_index(drop=True)

    # The summary

    def summary(self) -> Summary:
        """Tabulate the results.

        Returns
        -------
        Summary
            The estimates and the facts about the fit, which print as text, HTML or LaTeX.

        Examples
        --------
        >>> import lel
        >>> fit = lel.fit_el(lel.LinearIV.from_formula("lwage ~ educ", lel.datasets.load_mroz()))
        >>> fit.summary().rows[1][:3]
        ['educ', '0.1086', '0.01338']
        """
        facts = model_facts(self.fitted_model, self.criterion.lags)
        if self.converged:
            facts["Converged"] = f"yes. {self.note}" if self.note else "yes"
        else:
            facts["Converged"] = f"NO ({self.status}). {self.message}"
        if self.converged and self.diagnostics:
            facts["Diagnostics"] = " ".join(self.diagnostics)
        if self.thin_parameters:
            facts["Marked (!)"] = "the parameters that too few rows determine"
        if self.steps:
            facts["Re-centred"] = "1 time" if self.recentred == 1 else f"{self.recentred} times"
        if self.calls:
            facts["Calls of the function"] = f"{self.calls:,}"
        if self.converged and self.overid.df:
            facts["Over-identification"] = repr(self.overid)
        if self.converged:
            facts["Intervals"] = "Wald (estimate +/- 1.96 standard errors)"
        table = self.params, self.std_errors, self.conf_int()
        return Summary(self.method, facts, *table, self.thin_parameters)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    # What the methods above share

    @property
    def _labels(self) -> pd.Index:
        return _index(*self.param_names).view()

    def _dual(self) -> Dual:
        if not isinstance(self.criterion, Likelihood):
            raise InputError(f"{self.method} has no multiplier or weights. Use fit_el or fit_gel.")
        if self.point.dual is None:
            raise LELError(f"There are no weights at this θ ({self.status}). {self.message}")
        return self.point.dual

    def _positions(self, params: Names) -> list[int]:
        names: list[object] = list(self.param_names)
        places: list[object] = list(range(len(names)))
        given: list[object] = [params]
        if isinstance(params, list | pd.Index | np.ndarray) or (
            isinstance(params, tuple) and params not in names
        ):
            given = list(params)
        positions = []
        for item in given:
            if item in names:
                positions.append(names.index(item))
            elif item in places:  # a position will do for a name
                positions.append(places.index(item))
        if not given or len(set(positions)) < len(given):
            raise InputError(
                f"params must be distinct names among {wording.listing(names, 30)}, not {params!r}."
            )
        return positions

    def _combinations(self, fixed: list[int]) -> Array:
        """Return these parameters as combinations of those of the fitted model."""
        lift = self.fitted_model.lift
        return (np.eye(len(self.theta)) if lift is None else lift.basis)[fixed]

    @cached_property
    def _minimum(self) -> tuple[Auxiliary, float]:
        """The criterion's minimum, from which ratios are measured, and its value."""
        if self.fitted_cov_factor is None or not self.converged:
            raise no_optimum(self.status)
        directions = self.fitted_cov_factor if self.curvature is None else self.curvature
        point = replace(self.point, theta=self.fitted_theta)
        if self.jumps:
            return smoothed_optimum(self.criterion, point.theta, directions, self.auxiliary)
        if self.steps:  # local EL ends only near the minimum
            found = minimize(self.criterion, Auxiliary(point.theta, directions))
            if found.status != Status.CONVERGED:
                raise no_optimum(found.status)
            point = found.point
        return Auxiliary(self.fitted_model.canonical(point.theta), directions), point.value

    def _profile(self, fixed: list[int]) -> Profile:
        optimum, value = self._minimum
        lift, factor = self.fitted_model.lift, self.cov_factor
        if factor is not None and whiten(factor[fixed].T).shape[1] < len(fixed):
            names = wording.listing(self._labels[fixed])
            cause = lift.note if lift else "Test fewer parameters than there are clusters."
            raise InputError(f"There is no test of {names}, for want of variance. {cause}")
        offset = lift.offset[fixed] if lift else np.zeros(len(fixed))
        spread = None if self.curvature is None else self.fitted_cov_factor
        return Profile(self.criterion, optimum, value, self._combinations(fixed), offset, spread)

    @cached_property
    def _bootstrap(self) -> Callable[[Array, np.random.Generator], float]:
        return self.own_bootstrap or Bootstrap(self.criterion, self._minimum[0])

    def _draws(self, fixed: list[int], bootstrap: int, seed: int | None) -> Array | None:
        if bootstrap == 0:
            return None
        self.model.require_rows("bootstrap")
        if isinstance(self.criterion, QuadraticForm) and self.criterion.lags:
            raise InputError(
                "bootstrap cannot be used with hac. Use fit_gel(model, 'cue', smooth=...)."
            )
        tested = self._combinations(fixed)
        return collected([self._bootstrap(tested, rng) for rng in generators(bootstrap, seed)])


@lru_cache(maxsize=64, typed=True)
def _index(*names: Hashable) -> pd.Index:
    """Build an index once: for a small model, that takes as long as the fit."""
    return pd.Index(names, tupleize_cols=False)
