"""The first stage: how well the excluded instruments predict the endogenous regressors."""

import math

import numpy as np
from scipy.linalg.lapack import dgesvd

from lel.inputs import listing
from lel.linalg import Array, long_run_rows, whiten
from lel.models.design import Design

#: Staiger and Stock's rule of thumb: instruments with a smaller F are weak.
WEAK = 10


class FirstStage:
    """The regression on z of each regressor that z does not span, with ``lags`` in its variance."""

    def __init__(self, model: Design, lags: int = 0) -> None:
        self._model, self._lags, whitener = model, lags, model.whitener
        explained = whitener.T.dot(model.cross)  # x's coordinates in the span of z
        errors = model.x.T - whitener.dot(explained).T.dot(model.z.T)
        errors -= model.total(errors.T).dot(whitener).dot(whitener.T).dot(model.z.T)  # last digits
        scaled = errors if model.weights is None else errors * np.sqrt(model.weights)
        left = np.einsum("ji,ji->j", scaled, scaled)
        inside = left < 1e-20 * (explained * explained).sum(axis=0)
        # These combinations of the instruments are orthogonal to the exogenous regressors.
        exogenous, excluded = explained[:, inside], np.eye(len(explained))
        if count := exogenous.shape[1]:
            excluded = dgesvd(exogenous / np.abs(exogenous).max(axis=0))[0][:, count:]
        instruments, signals = model.z.dot(whitener.dot(excluded)), explained.T.dot(excluded)

        #: Each endogenous regressor's F and partial R².
        self.each = {}
        for j in np.flatnonzero(~inside):
            f, strength = self._f(signals[j], instruments, errors[j]), signals[j].dot(signals[j])
            self.each[model.param_names[j]] = f, strength / (strength + left[j])
        #: The F of the combination of them with the least partial R², on the combinations of the
        #: instruments that the other regressors do not use up.
        self.joint = min((f for f, _ in self.each.values()), default=math.nan)
        if (m := len(self.each)) > 1:
            unit = whiten(np.hstack([signals[~inside], scaled[~inside]]).T)
            axes, _, mixes = np.linalg.svd(signals[~inside].T @ unit)
            spare, mix = axes[:, m - 1 :], unit @ mixes[-1]
            signal = mix @ signals[~inside] @ spare
            self.joint = self._f(signal, instruments @ spare, mix @ errors[~inside])

    def _f(self, signal: Array, instruments: Array, errors: Array) -> float:
        """Return the Wald statistic of orthonormal instruments' coefficients, over their number."""
        rows = long_run_rows(self._model.rows((instruments.T * errors).T), lags=self._lags)
        score = signal.dot(whiten(rows))
        if len(score) < len(signal):  # too few clusters: Montiel Olea and Pflueger's effective F
            return float(signal.dot(signal) / np.vdot(rows, rows))
        return float(score.dot(score) / len(signal))


def weakness(model: Design, lags: int) -> str | None:
    """Word a warning, if the instruments are weak for a regressor or a combination of them."""
    # Each F is at least ρ² / (k h (1 - ρ²)), for the smallest canonical correlation ρ and the
    # largest leverage h ≤ 1 of a run of rows. That clears a strong model at almost no cost.
    if WEAK * len(model.moment_names) * model.unexplained * min(model.leverage * (lags + 1), 1) < 1:
        return None
    stage = FirstStage(model, lags)
    weak = [f"{name!r} (F = {f:.1f})" for name, (f, _) in stage.each.items() if f < WEAK]
    if len(stage.each) > 1 and stage.joint < WEAK:
        weak.append(f"a combination of {listing(list(stage.each))} (joint F = {stage.joint:.1f})")
    message = (
        f"The instruments are weak for {', and for '.join(weak)}: the first-stage F is below "
        f"{WEAK}, so estimates may be biased and Wald intervals too short. Prefer the profile "
        "interval of fit_el or, with many instruments, fit_gel(model, 'cue', cov='many')."
    )
    return message if weak else None
