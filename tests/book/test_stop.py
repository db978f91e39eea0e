"""Stop ends a chapter's studies, and a study that was cut short never passes for a whole one."""

import ast
import signal

import pytest

from chapters import BOOK, chapters, code_cells, read_source
from lel import LELWarning
from lel_book.paper.experiments import linear, short_rate
from lel_book.sharing import one_run

#: These two hand on their caller's choice, and label a run that was cut short.
PASSING_IT_ON = ("linear.run", "short_rate.run")


@pytest.fixture(params=[linear, short_rate], ids=["linear", "short-rate"])
def stopped(request, monkeypatch):
    """A study's module, in which Stop is pressed at the third sample of every run."""
    module, real, begun = request.param, request.param.monte_carlo, []

    def monte_carlo(simulate, *arguments, **options):
        draws = []
        begun.append(draws)

        def draw(rng):
            draws.append(rng)
            if len(draws) == 3:
                signal.raise_signal(signal.SIGINT)
            return simulate(rng)

        return real(draw, *arguments, **options | {"n_jobs": 1})

    monkeypatch.setattr(module, "monte_carlo", monte_carlo)
    # A shell's background job ignores the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with one_run():
        yield module, begun
    signal.signal(signal.SIGINT, before)


def test_stop_ends_the_loop_over_the_paper_s_cases(stopped):
    module, begun = stopped
    with pytest.raises(KeyboardInterrupt):
        module.printed_studies()
    assert len(begun) == 1


def test_a_reader_s_own_run_keeps_what_it_has_and_is_labelled_so(stopped):
    with pytest.warns(LELWarning, match="2 of 10"):
        results = stopped[0].run(replications=10)
    assert results.attrs["design"].endswith("interrupted after 2 of 10")
    assert results.attrs["case"] is None


def partial_runs(code):
    """The calls that would go on with what a study had when it was stopped."""
    calls = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Call)]
    return [
        ast.unparse(call)
        for call in calls
        if ast.unparse(call.func).endswith(("monte_carlo", *PASSING_IT_ON))
        and "keep_partial=False" not in ast.unparse(call)
    ]


@pytest.mark.parametrize("chapter", chapters(), ids=lambda path: path.stem)
def test_no_cell_goes_on_after_stop(chapter):
    cells = code_cells(read_source(chapter))
    assert [call for cell in cells for call in partial_runs(cell.source)] == []


def test_the_book_s_code_takes_the_runner_that_stops():
    importers = [
        path.name
        for path in (BOOK / "lel_book").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module != "lel_book.running"
        if "monte_carlo" in [alias.name for alias in node.names]
    ]
    assert importers == []


def test_a_call_that_goes_on_is_found():
    code = "linear.run(n=5)\nmonte_carlo(f, g, 3, keep_partial=False)"
    assert partial_runs(code) == ["linear.run(n=5)"]
