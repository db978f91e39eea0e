"""The appendix's recipe against closed forms."""

import numpy as np
import pytest

import lel
from lel.criteria import Likelihood
from lel.local.appendix import appendix_form, reflection, romberg, terms

STEP = np.array([1e-3])


def linear(unit=1.0):
    z, u, e = np.random.default_rng(0).standard_normal((3, 500))
    x = z + u
    return lel.LinearIV(2 * x + 0.5 * u + e, x / unit, z)


def test_romberg_is_exact_to_the_sixth_degree_and_no_further():
    found = romberg(lambda h: (1 + h) ** np.array([1.0, 6.0, 7.0]), 0.5)
    assert found[:2] == pytest.approx([1, 6], abs=1e-12)
    assert abs(found[2] - 7) > 1e-4


@pytest.mark.parametrize("offset", [-0.3, 0.0, 0.01, 0.2])
def test_the_bisection_reflects_about_iv(offset):
    model = linear()
    iv = model.two_stage()
    assert terms(Likelihood(model), iv + offset, STEP)[1].theta == pytest.approx(iv - offset)


def test_a_bisection_without_a_root_says_so():
    x = np.random.default_rng(0).normal(3, 1, 100)
    model = lel.MomentModel(lambda theta, x: x - 4 * np.tanh(theta), x, start=[1.0])
    found = reflection(model, np.array([0.1]), np.array([1.0]), np.array([1.0]))
    assert np.isnan(found).all()
    with pytest.warns(lel.ConvergenceWarning, match="bisection has no root"):
        assert lel.fit_local(model, [0.4], scheme="appendix").status == "K undefined"


def test_the_derivative_gives_the_envelope_gradient():
    model = linear()
    criterion, theta = Likelihood(model), model.two_stage() + 0.1
    here = terms(criterion, theta, STEP)[0]
    gradient = criterion.gradient(criterion(theta))[0]
    assert (1 / here.weight) @ here.derivative == pytest.approx(gradient, rel=1e-7)


def test_near_the_peak_the_score_is_threefold_and_the_hessian_holds_the_kurtosis():
    model, offset = linear(), 1e-4
    m = model.moments(model.two_stage())[:, 0]
    information = np.mean(model.z * model.x) ** 2 / np.mean(m**2)
    kurtosis = np.mean(m**4) / np.mean(m**2) ** 2
    form = appendix_form(Likelihood(model), model.two_stage() + offset, STEP, 500**-0.5)
    assert form.K.item() == pytest.approx(2 * kurtosis * information**2, rel=1e-3)
    assert form.S.item() == pytest.approx(-3 * 500**0.5 * information * offset, rel=1e-2)


def test_the_gain_grows_with_the_square_of_the_unit():
    def gain(unit):
        model = linear(unit)
        start = model.two_stage() + 0.02 * unit
        return (start - lel.fit_local(model, start, scheme="appendix").theta) / (0.02 * unit)

    assert gain(10) == pytest.approx(100 * gain(1), rel=1e-6)


def test_with_two_parameters_the_root_is_a_fixed_point():
    base, one = linear(), np.ones((500, 1))
    model = lel.LinearIV(base.y, np.hstack([one, base.x]), np.hstack([one, base.z]))
    fit = lel.fit_local(model, scheme="appendix")
    assert fit.converged
    assert fit.theta == pytest.approx(model.two_stage(), abs=1e-8)
    mirror = terms(Likelihood(model), fit.theta + 0.01, np.full(2, 1e-3))[1].theta
    assert mirror == pytest.approx(fit.theta - 0.01, abs=1e-3)


@pytest.mark.parametrize(("centre", "scale"), [(9.0, 1e-3), (2.0, 5.0), (2.0, 0.0)])
def test_an_unusable_centre_or_step_gives_no_form(centre, scale):
    model = lel.MomentModel(lambda theta, x: x - theta, [0.0, 1.0, 2.0, 4.0], start=[1.0])
    assert not appendix_form(Likelihood(model), np.array([centre]), np.array([scale]), 0.5).finite


def mroz():
    formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
    return lel.LinearIV.from_formula(formula, lel.datasets.load_mroz())


@pytest.mark.parametrize("smooth", [0, 2])
def test_the_appendix_s_k_does_not_pass_for_a_covariance(smooth):
    fit = lel.fit_local(mroz(), scheme="appendix", smooth=smooth)
    assert fit.se == pytest.approx(lel.fit_el(mroz(), smooth=smooth).se, rel=0.05)
    assert "no information matrix" in fit.message


def test_the_paper_s_scheme_blames_its_grid_and_its_k():
    with pytest.warns(lel.ConvergenceWarning, match="the grid moved the start.*Try grid=0"):
        lel.fit_local(mroz(), scheme="paper")
    with pytest.warns(lel.InferenceWarning, match="K gives a standard error"):
        lel.fit_local(linear(), scheme="paper", grid=0, directions=-10)
    assert lel.fit_local(mroz(), scheme="paper", grid=0, radius=1).diagnostics == []
