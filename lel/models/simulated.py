"""The method of simulated moments: match a simulator's means to the data's."""

import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lel import inputs, wording
from lel.errors import InputError
from lel.linalg import Array, spanned_columns, whiten
from lel.models.bounds import Bounds
from lel.models.calls import Outcome
from lel.models.draws import few_draws, nearly_singular, serial_draws, warn_if_dependent
from lel.models.moment import AMBIGUOUS, MomentModel, shares_memory
from lel.models.redundancy import rounding, shake, spanned

#: A user's simulator, which returns statistics for a value of θ.
Simulator = Callable[[Array], object]


class Mismatch:
    """A moment function whose rows have the mean and the variance of observed less simulated means.

    They are the data's centred rows, stretched to hold the simulation's noise too, plus the gap.
    So the order and the number of the simulated rows do not matter. The centred rows of published
    means only stand for their covariance, and the gap then gets a first row to itself.
    """

    def __init__(
        self,
        mean: Array,
        centred: Array,
        published: bool,
        names: list[Hashable] | None,
        ratio: float | None,
    ) -> None:
        self.mean, self.published, self.names, self.ratio = mean, published, names, ratio
        self.whitener = whiten(centred)
        self.white = centred @ self.whitener
        self.colour = self.white.T @ centred
        #: The standard errors of the observed means.
        self.errors = np.linalg.norm(self.colour, axis=0) / (len(centred) + published)
        #: The centred rows for a simulator of means, whose noise is the same at every θ.
        self.steady = math.sqrt(1 + 1 / (ratio or math.inf)) * centred

    def statistics(self, result: object) -> Array:
        """Read what the simulator returned, as rows in the data's order. Means make one row."""
        value, k = _labelled(result), len(self.mean)
        means = isinstance(value, pd.Series) and (k > 1 or value.index.dtype.kind not in "iuf")
        labels = _names(value, means)
        if labels is not None:
            names = self.names or list(range(k))
            missing = [name for name in names if name not in labels]
            if not missing:
                value = value.loc[names] if means else value[names]
            elif self.names:
                raise InputError(
                    f"simulate returned {wording.listing(labels)}, but not "
                    f"{wording.listing(missing)}. Return each observed statistic under its own "
                    "name."
                )
        table = np.atleast_1d(inputs.as_floats(value, "simulate(theta)"))
        if table.size == 1 and np.isnan(table).all():
            return np.full((1, k), np.nan)
        table = table.reshape(-1, k) if table.ndim == 1 and k in (1, len(table)) else table
        if table.ndim != 2 or table.shape[1] != k:
            raise InputError(
                f"simulate returned the shape {table.shape}, for {k} observed statistics. Return "
                f"one row of {k} for each simulated observation, or their {k} means."
            )
        return table

    def __call__(self, theta: Array, simulate: Simulator) -> Array | float:
        """Return the rows at θ."""
        return self.rows(self.statistics(simulate(theta)))

    def rows(self, simulated: Array) -> Array | float:
        """Return the rows for these simulated statistics."""
        if not simulated.size or not np.isfinite(simulated).all():
            return np.nan
        count, mean, centred = len(simulated), simulated.mean(axis=0), self.steady
        n = len(centred) + self.published
        if count > 1:
            noise = (simulated - mean) @ self.whitener * (n / count)
            values, vectors = np.linalg.eigh(noise.T @ noise)
            centred = self.white @ (
                (vectors * np.sqrt(1 + values.clip(0))) @ vectors.T @ self.colour
            )
        if not self.published:
            return centred + (self.mean - mean)
        rows = np.empty((n, len(mean)), order="F")
        rows[0], rows[1:] = n * (self.mean - mean), centred
        return rows


class SimulatedMoments(MomentModel):
    """Match simulated means to observed ones.

    Parameters
    ----------
    simulate
        ``simulate(theta)`` returns (S, k) rows of simulated statistics, or their k means. It must
        use the same random numbers at each call. Labelled statistics are matched by name.
    observed
        The (n, k) rows of the same statistics in the data, or k means together with ``cov``.
        Means alone allow :func:`fit_local` and :func:`fit_gmm`, but no EL weights or bootstrap.
    start
        A first guess at θ. A Series or a dict also names the parameters.
    cov
        The (k, k) covariance matrix of the observed means.
    ratio
        S / n, if ``simulate`` returns means. The variance is then the data's times 1 + 1 / ratio.
        Without it, the simulation's noise is left out, and the summary says so.
    bounds
        The lowest and highest value of any parameter, as in ``{"sigma": (0, None)}``.
    jumps
        Whether the statistics jump as θ moves. By default lel tests that at the estimate.

    Notes
    -----
    The moments are x̄ - s̄(θ), and their variance is Var(x) / n + Var(s) / S, for n observed rows
    and S simulated ones that are independent of them and of each other. If you simulate for each
    observation, given its covariates, pass the differences to :class:`MomentModel`.

    References
    ----------
    - McFadden (1989). A method of simulated moments for estimation of discrete response models
      without numerical integration. Econometrica 57, 995-1026.

    Examples
    --------
    >>> import lel, numpy as np
    >>> shocks = np.random.default_rng(0).normal(size=5000)
    >>> model = lel.SimulatedMoments(
    ...     lambda theta: theta[0] + shocks > 0, observed=[0.69], start=[0], cov=[[0.02**2]]
    ... )
    >>> print(f"{lel.fit_local(model).params.item():.1f}")
    0.5
    """

    _name = "simulate"

    def __init__(
        self,
        simulate: Simulator,
        observed: ArrayLike | Mapping[str, ArrayLike],
        start: inputs.Parameters,
        cov: ArrayLike | None = None,
        ratio: float | None = None,
        bounds: Bounds | None = None,
        jumps: bool | None = None,
    ) -> None:
        if not callable(simulate):
            raise InputError(
                f"simulate must be a function of theta, not {type(simulate).__name__}."
            )
        data, self.has_rows = _labelled(observed), cov is None
        self._set_parameters(start, None, bounds, jumps)
        if not self.has_rows and isinstance(data, pd.DataFrame) and len(data) > 1:
            data = data.squeeze(axis=1)  # means may come as one column
        names = _names(data, as_means=not self.has_rows)
        mean, centred = _own_rows(data) if cov is None else _rows_like(data, cov, names)
        if self.has_rows:
            table = inputs.as_table(data, "observed")
            self._spanned = spanned(centred, lambda: shake(table, np.random.default_rng(0)) - mean)
        else:
            self._spanned = spanned_columns(whiten(centred))
        ratio = None if ratio is None else inputs.as_number(ratio, "ratio", low=0)
        self._mismatch = mismatch = Mismatch(mean, centred, not self.has_rows, names, ratio)
        self.function, self.data = _simulated, simulate
        value = self._at_start(simulate)
        simulated = mismatch.statistics(value)
        inputs.require_finite(simulated, f"simulate(start), with start = {self.start.tolist()},")
        self._simulates_rows = len(simulated) > 1
        if len(simulated) == 1 and ratio is None:
            self.remark = "The simulation's noise is left out, since no ratio was given."
        elif len(simulated) > 1 and ratio is not None:
            raise InputError("ratio is for means, and simulate returns rows. Leave it out.")
        elif self.has_rows:
            warn_if_dependent(mismatch.white, simulated)
        index = inputs.row_labels(data) if self.has_rows else None
        columns = names or [f"g{j}" for j in range(len(mean))]
        self._read(pd.DataFrame(mismatch.rows(simulated), index, columns))
        again = self._at_start(simulate)
        self.function, self._reuses_memory = mismatch, shares_memory(value, again)
        rows = Outcome(mismatch.rows(mismatch.statistics(again)), None, None)
        self._check(self._as_rows(rows, self.start))

    def redundant(self, theta: Array, g: Array | None = None) -> list[int]:
        """Return the statistics that earlier ones span in the data, whatever is simulated."""
        return self._spanned

    def doubts(self, theta: Array, efficient: bool, lags: int) -> list[str]:
        """Check the covariance of published means and, by one more call, the simulated rows."""
        data, found = self._mismatch, []
        if not self.has_rows and not self.just_identified:
            found.append(nearly_singular(np.delete(data.steady, self._spanned, axis=1), efficient))
        if self._simulates_rows:
            (outcome,) = self.counter.run(_simulated, [self._whole(theta)], self.data)
            simulated = data.statistics(outcome.value)
            found.append(few_draws(simulated, data.errors**2))
            found.append(None if lags else serial_draws(simulated, data.errors**2))
        return [message for message in found if message]

    def compare(self, fit: object) -> pd.DataFrame:
        """Set the fitted means beside the observed ones, for one call of the simulator.

        Parameters
        ----------
        fit
            A fit of this model, or any value of θ.

        Returns
        -------
        DataFrame
            A row for each statistic: ``observed`` is x̄, ``fitted`` is s̄(θ), and ``std_error`` is
            that of x̄ alone.

        Examples
        --------
        >>> import lel
        >>> model = lel.SimulatedMoments(lambda t: 2 * t, observed=[3], start=[0], cov=[[0.25]])
        >>> model.compare([1])
            observed  fitted  std_error
        g0       3.0     2.0        0.5
        """
        gaps = self.all_moments(self.parameters(getattr(fit, "params", fit), "fit")).mean(axis=0)
        data = self._mismatch
        table = {"observed": data.mean, "fitted": data.mean - gaps, "std_error": data.errors}
        return pd.DataFrame(table, pd.Index(self.all_names, tupleize_cols=False))


def _simulated(theta: Array, simulate: Simulator) -> object:
    return simulate(theta)


def _labelled(value: object) -> Any:
    """Turn a dict of means into a Series, and a dict of columns or another frame into pandas'."""
    if isinstance(value, Mapping):
        shapes = {np.shape(column) for column in value.values()}
        if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
            raise InputError(
                f"The statistics {wording.listing(list(value))} have the shapes {sorted(shapes)}. "
                "Give one number for each, or columns of one length."
            )
        return pd.DataFrame(dict(value)) if any(shapes) else pd.Series(dict(value))
    return inputs.as_pandas(value)


def _names(value: object, as_means: bool) -> list[Hashable] | None:
    """Return the statistics' labels, unless they are mere positions."""
    labels = getattr(value, "columns", None)
    if as_means and isinstance(value, pd.Series):
        labels = value.index
    return None if labels is None or isinstance(labels, pd.RangeIndex) else list(labels)


def _own_rows(observed: ArrayLike) -> tuple[Array, Array]:
    """Return the observed rows' mean, and the rows less that."""
    rows = inputs.as_table(observed, "observed")
    if len(rows) == 1 or (np.ndim(observed) == 1 and len(rows) <= AMBIGUOUS):
        raise InputError(
            f"observed holds {rows.size} numbers. If they are means, give their covariance as cov. "
            "If they are observations of one statistic, pass them as a column."
        )
    inputs.require_finite(rows, "observed", inputs.row_labels(observed))
    inputs.require_more_rows(rows.shape, "observed")
    names = inputs.column_labels(observed, rows.shape[1], "g")
    constant = [names[j] for j in np.flatnonzero(np.ptp(rows, axis=0) == 0)]
    if constant:
        raise InputError(
            f"observed has the same value in every row of {wording.listing(constant)}, as for an "
            "empty cell, so its sampling error is unknown. Leave it out, or merge it with another."
        )
    return rows.mean(axis=0), rows - rows.mean(axis=0)


def _rows_like(observed: object, cov: object, names: list[Hashable] | None) -> tuple[Array, Array]:
    """Return the observed means, and k + 1 centred rows that stand for their covariance."""
    table = inputs.as_floats(observed, "observed")
    if table.ndim == 2 and min(table.shape) > 1:
        raise InputError("cov is for means, and observed holds rows. Leave it out.")
    means = inputs.as_parameters(observed, "observed")
    labels = _names(cov, as_means=False)
    if names is not None and labels is not None and isinstance(cov, pd.DataFrame):
        if not set(names) <= set(labels) & set(cov.index):
            raise InputError(f"cov needs a row and a column for each of {wording.listing(names)}.")
        cov = cov.loc[names, names]
    matrix, k = np.atleast_2d(inputs.as_floats(cov, "cov")), len(means)
    if matrix.shape != (k, k) or not np.isfinite(matrix).all() or matrix.diagonal().min() <= 0:
        raise InputError(
            f"cov must be a finite ({k}, {k}) matrix with a positive diagonal. From standard "
            "errors alone, form np.diag(errors**2), which takes the means to be independent."
        )
    size = np.sqrt(matrix.diagonal())
    correlation = matrix / size / size[:, None]
    values, vectors = np.linalg.eigh(correlation)
    # Rounded entries blur the small eigenvalues. Fewer than four digits are taken at their word.
    steps = rounding(matrix.ravel()).reshape(k, k) / size / size[:, None]
    blur = max(1e-8, np.linalg.norm(steps) / 2 if steps.max() < 2e-3 else 0)
    if values[0] < -blur or not np.allclose(correlation, correlation.T, atol=blur):
        raise InputError("cov must be symmetric, with no negative eigenvalue. Check its entries.")
    factor = (vectors * np.sqrt(np.where(values > blur, values, 0))).T * size
    contrasts = np.linalg.qr(np.ones((k + 1, 1)), "complete")[0][:, 1:]
    return means, np.asfortranarray((k + 2) * contrasts @ factor)
