"""Summaries as text, HTML and LaTeX."""

import pickle
from html.parser import HTMLParser

import pytest

import lel
from models_for_tests import iv_sample, linear_moments

NAMES = ["<script>alert(1)</script> & co", r"\input{x}_50% $a^2$ [b]"]
FIT = lel.fit_el(lel.MomentModel(linear_moments, iv_sample(), [0, 0], NAMES))


def test_text_states_the_estimates_and_convergence():
    text = str(FIT.summary())
    assert "Converged: yes" in text
    assert "Intervals: Wald" in text
    assert f"LR = {FIT.overid.statistic:.4f}, df = 2" in text
    assert text.splitlines()[-1].removeprefix(NAMES[1]).split()[0] == f"{FIT.theta[1]:.3f}"


def test_names_stay_text_in_html():
    texts, parser = [], HTMLParser()
    parser.handle_data = texts.append
    parser.feed(FIT.summary()._repr_html_())
    assert set(NAMES) <= set(texts)


def test_names_stay_text_in_latex():
    latex = FIT.summary().as_latex()
    assert (
        r"\textless{}script\textgreater{}alert(1)\textless{}/script\textgreater{} \& co &" in latex
    )
    assert r"\textbackslash{}input\{x\}\_50\% \$a\textasciicircum{}2\$ {[}b{]} &" in latex


def test_a_failure_is_plain_latex_too():
    with pytest.warns(lel.ConvergenceWarning):
        fit = lel.fit_el(lel.MomentModel(lambda t, x: [[v - t[0], v] for v in x], [1, 2, 4], [0]))
    assert "θ" in fit.message
    assert fit.summary().as_latex().isascii()


def test_a_fit_survives_pickling_and_edits_to_its_series():
    params = FIT.params
    params.iloc[0] = 99
    assert pickle.loads(pickle.dumps(FIT)).params.iloc[0] == FIT.theta[0] != 99
