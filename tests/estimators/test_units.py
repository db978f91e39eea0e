"""No estimate, standard error or test depends on the units, or on the order of the rows."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lel
from lel._optimize.trust_region import trust_region
from lel.criteria import QuadraticForm
from models_for_tests import ESTIMATORS, heard, iv_sample, median_moments

seeded = settings(
    max_examples=8, derandomize=True, database=None, deadline=None, phases=[Phase.generate]
)
generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)
pytestmark = pytest.mark.filterwarnings("ignore::lel.InferenceWarning")
N = 200
#: In standard errors. A search stops within 1e-7 of them, and its differences keep about as many
#: digits. Local EL stops sooner, at a step under 5e-4.
CLOSE, LOCAL = 1e-5, 1e-3


class Units(NamedTuple):
    """The moments are multiplied by ``matrix``, θ by ``scale``, and the rows put in ``order``."""

    matrix: np.ndarray = np.eye(4)
    scale: np.ndarray = np.ones(2)
    order: np.ndarray = np.arange(N)

    def of(self, y, x, z):
        return y[self.order], x[self.order] / self.scale, z[self.order] @ self.matrix


def other_units(rng, mixed=True, signs=(-1, 1)):
    """Draw sizes from 1e-8 to 1e8, and a mixing with a condition number up to 100."""
    sizes = rng.choice(signs, 6) * 10 ** rng.uniform(-8, 8, 6)
    left, right = (np.linalg.qr(rng.normal(size=(4, 4)))[0] for _ in range(2))
    matrix = left * 10 ** rng.uniform(-1, 1, 4) @ right if mixed else np.eye(4)
    return Units(matrix * sizes[:4], sizes[4:], rng.permutation(N))


def linear(seed, units):
    return lel.LinearIV(*units.of(*iv_sample(seed, N)))


def quantile(seed, units):
    return lel.QuantileIV(*units.of(*iv_sample(seed, N)))


def counts(seed, units):
    """Return an exponential mean as a function, to start from zeros, which have no units."""

    def moments(theta, data):
        y, x, z = data
        return z * (y - np.exp(x @ theta))[:, None]

    _, x, z = iv_sample(seed, N)
    y = np.random.default_rng([1, seed]).poisson(np.exp(x @ [1, 0.3]))
    return lel.MomentModel(moments, units.of(y, x, z), [0, 0])


def assert_same_results(other, base, units, tolerance=CLOSE):
    assert base.converged
    assert other.converged
    assert other.jumps == base.jumps
    assert_allclose((other.theta / units.scale - base.theta) / base.se, 0, atol=tolerance)
    gaps = other.cov.to_numpy() / np.outer(units.scale, units.scale) - base.cov.to_numpy()
    assert_allclose(gaps / np.outer(base.se, base.se), 0, atol=tolerance)
    assert other.overid.df == base.overid.df
    value = base.theta[1] + 1.5 * base.se[1]
    got = other.overid.statistic, other.test({1: value * units.scale[1]}).statistic
    want = base.overid.statistic, base.test({1: value}).statistic
    assert got == pytest.approx(want, rel=tolerance, abs=tolerance)


@pytest.mark.parametrize("fit", ESTIMATORS.values(), ids=ESTIMATORS)
@pytest.mark.parametrize("model", [linear, counts])
@seeded
@given(rng=generators)
def test_smooth_moments_give_the_same_results(fit, model, rng):
    seed, units = rng.integers(2**32), other_units(rng)
    tolerance = LOCAL if fit is lel.fit_local else CLOSE
    assert_same_results(fit(model(seed, units)), fit(model(seed, Units())), units, tolerance)


@pytest.mark.parametrize(
    "fit",
    [
        lel.fit_2sls,
        partial(lel.fit_gmm, cov="windmeijer"),
        partial(lel.fit_gmm, centred=True),
        partial(lel.fit_el, adjust=True),
        partial(lel.fit_el, cov="implied"),
        partial(lel.fit_gel, kind="cue", cov="many"),
    ],
    ids=["2sls", "windmeijer", "centred", "adjusted", "implied", "many"],
)
@seeded
@given(rng=generators)
def test_the_options_keep_the_results_the_same(fit, rng):
    seed, units = rng.integers(2**32), other_units(rng)
    assert_same_results(fit(linear(seed, units)), fit(linear(seed, Units())), units)


@pytest.mark.parametrize("model", [linear, counts])
@seeded
@given(rng=generators)
def test_a_diagonal_weight_follows_the_moments_scales(model, rng):
    seed, units = rng.integers(2**32), other_units(rng, mixed=False)
    other, base = (lel.fit_gmm(model(seed, u), weight="diagonal") for u in (units, Units()))
    assert_same_results(other, base, units)


@pytest.mark.parametrize("model", [linear, counts])
@seeded
@given(rng=generators)
def test_a_given_weight_gives_the_same_results_once_it_is_converted(model, rng):
    seed, units = rng.integers(2**32), other_units(rng)
    inverse = np.linalg.inv(units.matrix)
    other = lel.fit_gmm(model(seed, units), weight=inverse @ inverse.T)
    assert_same_results(other, lel.fit_gmm(model(seed, Units()), weight="identity"), units)


@pytest.mark.parametrize("fit", [lel.fit_local, lel.fit_el, lel.fit_gmm])
@seeded
@given(rng=generators)
def test_a_quantile_gives_the_same_results(fit, rng):
    seed, units = rng.integers(2**32), other_units(rng)
    other, base = (heard(fit, quantile(seed, u))[0] for u in (units, Units()))
    assert_same_results(other, base, units)


@seeded
@given(rng=generators)
def test_a_function_that_jumps_gives_the_same_results_from_a_converted_start(rng):
    """Other design points give other noise, and mixing or a start of zero would move them."""
    seed, units = rng.integers(2**32), other_units(rng, mixed=False, signs=[1])
    other, base = (
        lel.fit_local(lel.MomentModel(median_moments, u.of(*iv_sample(seed, N)), u.scale * 1.5))
        for u in (units, Units())
    )
    assert_same_results(other, base, units)


@seeded
@given(rng=generators)
def test_a_trust_region_takes_the_same_steps(rng):
    """Far out on an arctangent Newton's step overshoots, so the region decides each step.

    Each of them magnifies the rounding error of the last, so only the first few are compared.
    """
    x, start, matrix = rng.normal(size=(N, 2)), rng.uniform(5, 30, 2), np.array([[2, 1], [1, -3]])

    def path(scale):
        def moments(theta, x):
            return np.arctan(x - matrix @ (theta / scale))

        def jacobian(theta, x):
            return -(np.cos(moments(theta, x)) ** 2)[:, :, None] * matrix / scale

        criterion = QuadraticForm(lel.MomentModel(moments, x, scale, jacobian=jacobian), np.eye(2))
        found = trust_region(criterion, criterion(start * scale))
        assert found.status == "converged"
        return np.array([point.theta for point, _ in found.path[:4]]) / scale

    assert_allclose(path(other_units(rng).scale), path(np.ones(2)), rtol=CLOSE, atol=CLOSE)
