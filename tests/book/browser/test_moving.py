"""The figures that move."""

import json
import re
import warnings

import numpy as np
import pytest
from playwright.sync_api import expect

import lel
from lel_book.paper.experiments import linear, shrinkage
from lel_book.showing.moving import blend, limit, staircase, weights

from .reader import PHONE, settle
from .small_site import FIGURES

each_figure = pytest.mark.parametrize("name", FIGURES)


@pytest.fixture
def show(pages, visit):
    """Open the page that has a figure, and return the figure."""

    def show(name, **options):
        mark = f'"panels":[{{"title":"{FIGURES[name]}"'
        (path,) = [path for path, text in pages.items() if mark in text]
        page = visit(path, **options)
        if options.get("java_script_enabled") is False:
            return page.locator("figure:has(script.frames)")
        settle(page)
        figure = page.locator("figure", has=page.get_by_text(FIGURES[name], exact=True))
        figure.evaluate("figure => figure.scrollIntoView({behavior: 'instant', block: 'center'})")
        return figure

    return show


def number(text):
    """The last number in a text, as it is shown."""
    found = re.findall(r"−?(?:\d[\d,.]*|∞)", text)[-1]
    return float(found.replace("−", "-").replace(",", "").replace("∞", "inf"))


def wander(figure):
    """Put the sliders in twelve random places, and yield the values and the readouts shown."""
    rng = np.random.default_rng(0)
    for _ in range(12):
        for slider in figure.get_by_role("slider").all():
            slider.fill(str(rng.integers(int(slider.get_attribute("max")) + 1)))
        values = map(number, figure.locator(".moving-value").all_inner_texts())
        yield *values, figure.locator(".moving-readout").all_inner_texts()


def drawing(figure):
    return figure.locator(".moving-panels").inner_html()


def swipe(slider, share, across, down):
    """Put a finger a `share` of the way along a slider, and move it by so many pixels."""
    slider.evaluate("slider => slider.scrollIntoView({behavior: 'instant', block: 'center'})")
    track, touch = slider.bounding_box(), slider.page.context.new_cdp_session(slider.page)
    x, y = track["x"] + share * track["width"], track["y"] + track["height"] / 2
    for step in range(11):
        finger = {"x": x + across * step / 10, "y": y + down * step / 10}
        kind = "touchMove" if step else "touchStart"
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [finger]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    settle(slider.page)


def test_the_probes_show_what_fit_local_finds(show):
    model, failures = staircase.sample(), []
    for start, u, readouts in wander(show("probes")):
        with warnings.catch_warnings(action="ignore", category=lel.LELWarning):
            paper = lel.fit_local(model, [start], scheme="paper", grid=0, directions=u)
        failures.append(not paper.converged)
        ours = lel.fit_local(model, [start], iterations=1)
        for fit, text in zip((paper, ours), readouts, strict=True):
            curvature, peak = text.split(":")
            K = fit.quadratic.K / fit.quadratic.directions**2
            assert number(curvature) == pytest.approx(K.item(), abs=0.0051)
            if fit.converged:
                assert number(peak) == pytest.approx(fit.theta[0], abs=0.0051)
            else:
                assert peak == " no peak"
    assert set(failures) == {True, False}


def test_the_hull_shows_what_el_ratio_finds(show):
    figure, feasible = show("hull"), []
    for *theta, (largest, price) in wander(figure):
        ratio = lel.el_ratio(weights.sample() - theta)
        feasible.append(ratio.feasible)
        assert number(price) == pytest.approx(-ratio.statistic / 2, abs=0.0051)
        if ratio.feasible:
            assert number(largest) == pytest.approx(100 * ratio.weights.max(), abs=0.051)
            dots = figure.locator(".moving-plot .dots").first.locator("circle")
            areas = np.square(dots.evaluate_all("dots => dots.map(dot => dot.r.baseVal.value)"))
            assert areas / areas.sum() == pytest.approx(ratio.weights, abs=0.005)
    assert set(feasible) == {True, False}


def test_the_parabola_shows_the_gap_of_el_ratio(show):
    for n, sample, readouts in wander(show("parabola")):
        x, s = limit.sample(int(sample), int(n)), np.linspace(-2, 2, 25)
        ratios = [lel.el_ratio(x - x.mean() - place / n**0.5).statistic for place in s]
        assert number(readouts[0]) == pytest.approx(np.abs(ratios - s**2).max() / 2, abs=0.0051)


def test_the_shrinkage_shows_the_blend_of_two_fits(show):
    figure = show("shrinkage")
    for label, place in {"Steps": 5, "Endogeneity R": 4, "Sample size n": 0}.items():
        figure.get_by_role("slider", name=label).fill(str(place))
    design = linear.Design(0, 0, n=300, R=0.2)
    models = [design.model(shrinkage.replication(i)) for i in range(blend.REPLICATIONS)]
    ls = np.array([linear.least_squares(model).theta[0] for model in models]) - 2
    iv = np.array([model.two_stage()[0] for model in models]) - 2
    ratio = np.mean((0.9**5 * ls + (1 - 0.9**5) * iv) ** 2) / np.mean(iv**2)
    shown = figure.locator(".moving-readout").all_inner_texts()
    assert shown == ["Weight on LS 0.59", f"MSE {ratio:.2f} times IV's"]


def test_a_dot_is_drawn_at_its_value_on_the_axes(show):
    figure = show("hull")
    for slider in figure.get_by_role("slider").all():
        slider.press("Home")
        for _ in range(int(slider.get_attribute("max"))):
            if number(slider.get_attribute("aria-valuetext")) != 1:
                slider.press("ArrowRight")
    plot = figure.locator(".moving-plot").first
    across, up = (tick.bounding_box() for tick in plot.get_by_text("1", exact=True).all())
    dot = plot.locator(".dots").last.bounding_box()
    for tick, side, size in ((across, "x", "width"), (up, "y", "height")):
        assert dot[side] + dot[size] / 2 == pytest.approx(tick[side] + tick[size] / 2, abs=2)


@each_figure
def test_the_keyboard_reaches_and_moves_every_slider(show, name):
    figure = show(name)
    sliders, keyboard = figure.get_by_role("slider").all(), figure.page.keyboard
    sliders[0].focus()
    for slider in sliders:
        expect(slider).to_be_focused()
        before = drawing(figure), slider.get_attribute("aria-valuetext")
        keyboard.press("ArrowRight")
        assert drawing(figure) != before[0]
        assert slider.get_attribute("aria-valuetext") != before[1]
        keyboard.press("Tab")
    # The theme turns the page on an arrow key, and must not do so here.
    expect(figure).to_be_visible()


@each_figure
def test_a_finger_moves_it_on_a_phone(show, name):
    figure = show(name, **PHONE)
    box = figure.locator(".moving").bounding_box()
    assert box["x"] >= 0
    assert box["x"] + box["width"] <= PHONE["viewport"]["width"]
    assert box["height"] < 780, "the panels and the sliders share the screen"
    slider = figure.get_by_role("slider").first
    before = drawing(figure)
    swipe(slider, 0.4, 0.6 * slider.bounding_box()["width"], 5)
    expect(slider).to_have_value(slider.get_attribute("max"))
    assert drawing(figure) != before


@pytest.mark.parametrize(("share", "across", "down"), [(0.9, 0, 100), (0.5, 30, -100), (0, 60, 90)])
def test_a_swipe_across_a_slider_scrolls_and_leaves_it_alone(show, share, across, down):
    figure = show("hull", **PHONE)
    slider, page = figure.get_by_role("slider").first, figure.page
    slider.fill("2")
    slider.evaluate("slider => slider.scrollIntoView({behavior: 'instant', block: 'center'})")
    before, top = drawing(figure), page.evaluate("scrollY")
    figure.evaluate(
        """figure => {
            window.shown = new Set();
            const value = figure.querySelector(".moving-value");
            const note = () => shown.add(value.textContent);
            new MutationObserver(note).observe(value, {childList: true});
        }"""
    )
    swipe(slider, share, across, down)
    page.wait_for_function(f"(scrollY - {top}) / {-down} > 0.5")
    assert slider.input_value() == "2"
    assert drawing(figure) == before
    assert page.evaluate("shown.size") <= 1, "nor does it move for a moment"
    slider.press("ArrowRight")
    assert slider.input_value() == "3"


def test_a_tap_moves_a_slider(show):
    figure = show("hull", **PHONE)
    slider, before = figure.get_by_role("slider").first, drawing(figure)
    swipe(slider, 0.99, 0, 0)
    expect(slider).to_have_value(slider.get_attribute("max"))
    assert drawing(figure) != before


@each_figure
def test_marks_and_text_stand_out_in_dark_mode(show, name):
    figure = show(name, color_scheme="dark")
    page, *inks = figure.evaluate(
        """figure => {
            const pen = new OffscreenCanvas(1, 1).getContext("2d");
            const style = (selector, name) =>
                [...figure.querySelectorAll(selector)].map(e => getComputedStyle(e)[name]);
            return [
                getComputedStyle(document.body).backgroundColor,
                ...style(".mark, .moving-status > *, label", "color"),
                ...style("text", "fill"),
            ].map(colour => {
                pen.fillStyle = colour;
                pen.fillRect(0, 0, 1, 1);
                return [...pen.getImageData(0, 0, 1, 1).data].slice(0, 3);
            });
        }"""
    )
    light = (np.array([page, *inks]) / 255) ** 2.2 @ [0.2126, 0.7152, 0.0722]
    assert light[0] < 0.05
    assert (light[1:].min() + 0.05) / (light[0] + 0.05) > 3  # WCAG's contrast for graphics


@each_figure
def test_it_is_small_and_captioned_and_prints_as_its_still(show, name):
    figure = show(name)
    frames = figure.locator("script.frames").text_content()
    assert len(frames.encode()) < 1_000_000
    assert len(json.loads(frames)["frames"]) > 30
    expect(figure.locator(".caption-number")).to_have_text(re.compile(r"Fig\. \d"))
    expect(figure.get_by_role("group")).to_have_accessible_name(re.compile(r"\w+ \w+"))
    expect(figure.locator("img")).to_be_hidden()
    figure.page.emulate_media(media="print")
    expect(figure.locator("img")).to_be_visible()
    expect(figure.locator(".moving")).to_be_hidden()


def test_without_scripts_the_still_shows(show):
    expect(show("probes", java_script_enabled=False).locator("img").first).to_be_visible()
