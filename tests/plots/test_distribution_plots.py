"""Q-Q and density plots show what they claim to."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

from lel.errors import InputError
from lel.plots import density_plot, estimator, qq_plot

NORMAL = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_normal_scores_lie_on_the_diagonal_out_to_the_extremes():
    x, y = qq_plot({"a": 5 + 3 * NORMAL}, standardise=True).lines[0].get_data()
    np.testing.assert_allclose(y, x, atol=0.01)
    assert (x[0], x[-1]) == (NORMAL[0], NORMAL[-1])


@pytest.mark.parametrize(("quartiles", "centre", "scale"), [(False, 0, 1), (True, 5, 3)])
def test_the_reference_line_is_right_and_lies_over_the_marks(quartiles, centre, scale):
    marks, line = qq_plot({"a": 5 + 3 * NORMAL}, quartiles=quartiles).lines
    for x, y in (line.get_xy1(), line.get_xy2()):
        assert y == pytest.approx(centre + scale * x, abs=0.01)
    assert line.get_zorder() > marks.get_zorder()


def test_equal_samples_do_not_hide_each_other():
    one, other = (line.get_xdata() for line in qq_plot({"a": NORMAL, "b": NORMAL}).lines[:2])
    assert np.abs(np.intersect1d(one, other)).min() > 2.5


def test_an_outlier_does_not_flatten_a_density_and_failures_are_counted():
    line = density_plot({"a": np.append(NORMAL, [1e4, np.nan])}).lines[0]
    x, y = line.get_data()
    np.testing.assert_allclose(y, stats.norm.pdf(x), atol=0.015)
    assert line.get_label() == "a (1 left out)"


@pytest.mark.parametrize("samples", [{}, {"a": [np.nan, 1]}, {"a": [1, 1, 1]}, {"a": np.eye(2)}])
def test_unusable_samples_are_refused(samples):
    with pytest.raises(InputError, match="sample"):
        density_plot(samples)


def test_a_missing_matplotlib_names_the_extra():
    code = "import sys; sys.modules['matplotlib'] = None; import lel.plots"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "'plot' extra" in run.stderr


@pytest.mark.parametrize("plot", [density_plot, qq_plot])
def test_an_estimator_keeps_its_colour_and_no_two_samples_share_one(plot):
    names = ["Mine", "Local EL", "IV", "GMM", "EL"]
    colours = [line.get_color() for line in plot(dict.fromkeys(names, NORMAL)).lines[:5]]
    assert len(set(colours)) == 5
    for place in (1, 2, 4):
        assert colours[place] == estimator(names[place])["color"]


def test_the_highlighted_density_is_the_heaviest_and_the_only_one_shaded():
    ax = density_plot({"a": NORMAL, "b": NORMAL + 1}, highlight="b")
    assert ax.lines[1].get_linewidth() > ax.lines[0].get_linewidth()
    assert len(ax.collections) == 1
    with pytest.raises(InputError, match="highlight"):
        density_plot({"a": NORMAL}, highlight="b")


def test_curves_have_no_marks_and_share_their_quantiles():
    one, other = qq_plot({"a": NORMAL, "b": NORMAL}, lines=True).lines[:2]
    assert (one.get_marker(), one.get_linestyle()) == ("None", "-")
    np.testing.assert_array_equal(one.get_xdata(), other.get_xdata())


@pytest.mark.parametrize("plot", [density_plot, qq_plot])
@pytest.mark.parametrize(
    ("label", "shown"),
    [
        ("$5-$10", r"\$5-\$10"),
        ("$ or $", r"\$ or \$"),
        ("$a_1_2$", r"\$a_1_2\$"),
        ("$x^2$", "$x^2$"),
    ],
)
def test_dollars_are_mathematics_only_where_they_enclose_it(plot, label, shown):
    ax = plot({label: NORMAL, "_b": NORMAL}, xlabel=label)
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [shown, " _b"]
    assert ax.get_xlabel() == shown


@pytest.mark.parametrize("plot", [density_plot, qq_plot])
@pytest.mark.parametrize(("label", "shown"), [(None, ""), (1990, "1990")])
def test_an_axis_label_need_not_be_text(plot, label, shown):
    assert plot({"a": NORMAL}, xlabel=label).get_xlabel() == shown
