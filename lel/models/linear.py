"""Linear models with instruments: what they share, and the model for the mean."""

from functools import cached_property
from typing import Self

import pandas as pd

from lel._optimize.problem import Auxiliary
from lel.errors import InputError
from lel.linalg import Array, whiten
from lel.models.design import Design
from lel.models.reduction import reduced
from lel.models.strength import FirstStage


class Instrumented(Design):
    """What the linear models for the mean and for a quantile offer alike."""

    @cached_property
    def _reduced(self) -> Self | None:
        return reduced(self)

    @property
    def regular(self) -> Self:
        """The model that estimators fit: this one, less any moments that have no variance."""
        return self._reduced or self

    def first_stage(self, joint: bool = False) -> pd.DataFrame:
        """Measure how well the excluded instruments predict each endogenous regressor.

        Parameters
        ----------
        joint
            Add the column ``joint_f``. Each of m regressors can be well predicted, and a
            combination of them not at all.

        Returns
        -------
        DataFrame
            ``f_stat`` and ``partial_r2``, with a row for each regressor that z does not span.

        Notes
        -----
        Regress it on z. Let b be the coefficients of the q excluded instruments, and C their
        robust, or cluster-robust, covariance. Then ``f_stat`` is b'C⁻¹b / q, and ``partial_r2`` is
        the share that they explain of what the exogenous regressors leave. ``joint_f``, the same in
        every row, is Kleibergen and Paap's Wald statistic for the rank condition, over its
        q - m + 1 degrees of freedom. A fit warns if either F is below 10. Its warning and its
        summary also follow ``hac`` and ``smooth``.

        References
        ----------
        - Kleibergen and Paap (2006). Generalized reduced rank tests using the singular value
          decomposition. Journal of Econometrics 133, 97-126.

        Examples
        --------
        >>> import lel
        >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
        >>> lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()).first_stage().round(2)
              f_stat  partial_r2
        educ   50.11        0.21
        """
        stage = FirstStage(self.regular)
        names = pd.Index(stage.each, tupleize_cols=False)
        table = pd.DataFrame(list(stage.each.values()), names, ["f_stat", "partial_r2"], float)
        return table.assign(joint_f=stage.rank.f) if joint else table

    @classmethod
    def from_formula(cls, formula: str, data: object, **options: object) -> Self:
        """Build the model from ``"y ~ 1 + exogenous + [endogenous ~ instruments]"``.

        Parameters
        ----------
        formula
            The syntax is that of linearmodels: with a bracket, write ``1`` for a constant; without
            one, the regressors are their own instruments and a constant is implied. A term may also
            name one of your variables: a Series is matched to the rows by label, an array by
            position.
        data
            A pandas, Polars or Arrow frame, or a dict of columns.
        **options
            Keywords for the constructor, such as ``quantile``. ``clusters`` and ``weights`` take a
            column's name or values, which no kept row may lack.

        Returns
        -------
        Self
            A model of this class. Terms are computed on all rows. Then the rows that lack any term
            are left out, and ``dropped`` counts them.

        Examples
        --------
        >>> import lel
        >>> formula = "lwage ~ 1 + exper + [educ ~ motheduc + fatheduc]"
        >>> lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()).moment_names
        ['Intercept', 'exper', 'motheduc', 'fatheduc']
        """
        from lel.models.formula import build  # formulaic is slow to import

        return build(cls, formula, data, options)


class LinearIV(Instrumented):
    """The linear model with instruments: ``E[z (y - x'θ)] = 0``.

    Parameters
    ----------
    y
        The outcome, one value per observation.
    x
        The regressors. No constant is added. Column names label the parameters.
    z
        All the instruments, the exogenous regressors included.
    clusters
        A label for each observation. Those that share one may be correlated in any way: their
        moments are summed into one row, which every estimator, test and bootstrap then uses.
    weights
        Sampling weights, which multiply the moments. Their scale does not matter, and an
        observation with a weight of zero is left out.

    References
    ----------
    - Hansen (1982). Large sample properties of generalized method of moments estimators.
      Econometrica 50, 1029-1054.

    Examples
    --------
    >>> import lel
    >>> mroz = lel.datasets.load_mroz().assign(one=1)
    >>> model = lel.LinearIV(mroz["lwage"], mroz[["one", "educ"]], mroz[["one", "fatheduc"]])
    >>> print(f"{lel.fit_2sls(model).params['educ']:.4f}")
    0.0592
    """

    linear = True

    def moments(self, theta: Array) -> Array:
        """Return the (n, k) array of moment values at θ."""
        return self._times_instruments(self.y - self.x.dot(theta))

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Return Σ wᵢ ∂gᵢ/∂θ' = -Σ wᵢ zᵢ xᵢ'."""
        total: Array = -(self.x.T * self.per_observation(weights)).dot(self.z).T
        return total

    def auxiliary(self, start: Array | None = None) -> Auxiliary:
        """Return two-stage least squares, which needs no start, with the efficient scale."""
        theta = self.two_stage()
        if not self.relevant:
            return Auxiliary.unidentified(theta)
        residual = self.two_stage_residual
        if not residual.dot(residual) > 1e-26 * self.y.dot(self.y):
            raise InputError(
                "x fits y exactly, so the moments have no variance. Check that y is not among "
                "the regressors."
            )
        whitener = self._variance_whitener(residual)
        return Auxiliary(theta, whiten(whitener.T.dot(self.cross)), efficient_cov=True)
