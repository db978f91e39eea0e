"""The estimator ``fit_gmm``: its options, and the choice between one step and two."""

import numpy as np
from numpy.typing import ArrayLike

from lel import inputs
from lel._optimize.problem import OutOfCalls
from lel.criteria import QuadraticForm
from lel.errors import InputError
from lel.gmm.one_step import fit_one_step
from lel.gmm.two_step import fit_two_steps
from lel.gmm.weights import Variance, Weight, as_lags
from lel.inference.result import Fit
from lel.models.base import Model, estimator
from lel.searches import Starts, as_starts, out_of_calls


@estimator
def fit_gmm(
    model: Model,
    *,
    weight: ArrayLike | None = None,
    hac: int | str = 0,
    centred: bool = False,
    first_step: inputs.Parameters | Fit | None = None,
    first_weight: ArrayLike | None = None,
    cov: str = "efficient",
    starts: Starts = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    max_calls: int | None = None,
) -> Fit:
    """Fit by GMM: minimise n ḡ(θ)'Wḡ(θ), where ḡ is the moments' mean.

    Parameters
    ----------
    model
        The moment model.
    weight
        Take one step with this W: ``"identity"``, ``"diagonal"`` (the inverse of V's diagonal at
        the estimate) or a (k, k) matrix, whose scale does not matter. A DataFrame is matched to the
        moments by name, and redundant moments keep their weight. The covariance is the sandwich
        (G'WG)⁻¹G'WVWG(G'WG)⁻¹ / n, and ``overid`` allows for W too.
    hac
        For time series: the number of lags in Newey and West's (1987) estimate of V. ``"auto"``
        takes the whole part of 4 (n / 100)^(2/9), as statsmodels does.
    centred
        Subtract the moments' mean before estimating V.
    first_step
        The first step's estimate: a vector or an earlier fit.
    first_weight
        Or the first step's weight, in any form that ``weight`` takes.
    cov
        ``"efficient"`` is (G'V⁻¹G)⁻¹ / n with V at the estimate. ``"sandwich"`` allows for
        the weight being the first step's. ``"windmeijer"`` also allows for that step's own
        sampling error, which matters when the moments are many (Windmeijer, 2005).
    starts
        More starting values, as for :func:`lel.fit_gel`. The first step is the best that any of
        them reaches, and the second step is then searched from each, under that one weight.
    n_jobs
        The number of joblib workers that call a function of your own; -1 is all.
    progress
        Show a progress bar. By default it appears once such a fit has taken two seconds.
    max_calls
        Stop with the status ``"call limit"`` rather than let ``fit.calls`` exceed this.

    Returns
    -------
    Fit
        The estimate, with its tests and intervals. ``overid`` is Hansen's J.

    Notes
    -----
    Unless you give ``weight``, W is V⁻¹, the inverse of the moments' variance at a first step.
    A linear model's first step is 2SLS. Other models have no natural first weight, and the
    identity would depend on units. So unless you give one, a smooth model gets iterated GMM,
    whose first step is the θ that reproduces itself, and one with jumps starts from its
    auxiliary estimate. The fit's ``method`` says which it was.

    G is the mean of ∂gᵢ/∂θ', and V that of gᵢgᵢ'. For each lag j up to ``hac``, V also gets the
    autocovariance and its transpose, times 1 - j / (hac + 1).

    References
    ----------
    - Hansen (1982). Large sample properties of generalized method of moments estimators.
      Econometrica 50, 1029-1054.

    Examples
    --------
    >>> import lel
    >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
    >>> fit = lel.fit_gmm(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
    >>> print(fit.overid)
    J = 0.4435, df = 1, p = 0.5055
    >>> print(f"{lel.fit_gmm(fit.model, weight='diagonal').params['educ']:.4f}")
    0.0631
    """
    cov = inputs.as_choice(cov, "cov", ("efficient", "sandwich", "windmeijer"))
    variance = Variance(model, centred, as_lags(hac, model))
    if first_step is not None and first_weight is not None:
        raise InputError("first_step and first_weight both set the first step. Give only one.")
    two_steps = first_step is not None or first_weight is not None or cov == "windmeijer"
    if weight is not None and two_steps:
        raise InputError(
            "weight makes a fit of one step, while first_step, first_weight and cov='windmeijer' "
            "are for two. To take a second step, pass the matrix as first_weight."
        )
    others = as_starts(model, starts)
    try:
        if weight is not None:
            return fit_one_step(model, Weight(weight, "weight", variance), others)
        first = None if first_weight is None else Weight(first_weight, "first_weight", variance)
        return fit_two_steps(variance, first_step, first, cov, others)
    except OutOfCalls as stop:
        criterion = QuadraticForm(model, np.zeros((0, 0)), variance.lags)
        return out_of_calls("GMM", model, criterion, stop)
