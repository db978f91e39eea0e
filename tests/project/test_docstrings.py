"""Every public name is on the API page, with a docstring that is complete and stands alone."""

import doctest
import inspect
import re
import subprocess
import sys
from dataclasses import fields, is_dataclass
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name

import matplotlib.pyplot as plt
import pytest

import lel
from hints import types

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "book" / "api.md").read_text(encoding="utf-8")
#: These compute a statistic of their own, and so give its formula and its source.
STATISTICAL = re.compile(
    r"lel\.(fit_\w+|el_ratio|le_cam|CKLS|SimulatedMoments|\w+\.first_stage|studies\.summarise"
    r"|Fit\.(conf_\w+|delta|identification|overid_test|sensitivity|test|wald))"
)
#: The fields of a Fit that only lel's own code reads.
INTERNAL = {
    "allows_for_many", "auxiliary", "bound_diagnostic", "criterion", "efficient",
    "fitted_cov_factor", "fitted_model", "fitted_theta", "note", "own_bootstrap", "own_overid",
    "point", "steps",
}  # fmt: skip


def on_page():
    """Each name that the page lists, and its object."""
    found = {}
    for name, members in re.findall(r"\.\. auto\w+:: ([\w.]+).*\n(?: +(:members:.*))?", PAGE):
        found[name] = owner = resolve_name(name)
        listed = re.findall(r"\w+", members)[1:]
        if members and not listed:
            listed = [key for key, item in vars(owner).items() if is_member(key, item)]
        found |= {f"{name}.{key}": getattr(owner, key) for key in listed}
    return found


def is_property(item):
    return isinstance(item, property | cached_property)


def is_member(name, item):
    """An attribute's earlier name has an empty docstring, where a forgotten one has None."""
    own = is_property(item) or (inspect.isfunction(item) and item.__module__.startswith("lel."))
    return own and not name.startswith("_") and item.__doc__ != "" and name not in INTERNAL


def sections(item):
    parts = re.split(r"^(\w+)\n-{4,}\n", inspect.cleandoc(item.__doc__ or ""), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def entries(item, section):
    """The head of each entry in a section, if it has a description."""
    return re.findall(r"^\**(\S.*)\n    \S", sections(item).get(section, ""), re.MULTILINE)


PUBLIC = on_page()
CLASSES = [name for name, item in PUBLIC.items() if inspect.isclass(item)]
FUNCTIONS = [name for name, item in PUBLIC.items() if inspect.isroutine(item) and callable(item)]
PROPERTIES = [name for name, item in PUBLIC.items() if is_property(item)]
#: The page writes () after a class that a user receives and does not call.
RESULTS = [name for name in CLASSES if f"{name}()" in PAGE]
CALLED = FUNCTIONS + [name for name in CLASSES if f"autoclass:: {name}\n" in PAGE]


@pytest.mark.parametrize("module", [lel, lel.plots, lel.studies])
def test_every_exported_name_is_on_the_page(module):
    absent = [name for name in module.__all__ if f"{module.__name__}.{name}" not in PUBLIC]
    assert [name for name in absent if not (name.isupper() and name in module.__doc__)] == []


@pytest.mark.parametrize("name", CALLED)
def test_the_parameters_are_those_of_the_signature(name):
    expected = [key for key in inspect.signature(PUBLIC[name]).parameters if key != "self"]
    assert entries(PUBLIC[name], "Parameters") == expected


@pytest.mark.parametrize("name", FUNCTIONS)
def test_what_is_returned_is_described_under_its_annotated_type(name):
    returned = re.sub(r"~[\w.]+\.", "", types(PUBLIC[name])["return"])
    assert entries(PUBLIC[name], "Returns") == ([] if returned == "None" else [returned])


@pytest.mark.parametrize("name", RESULTS)
def test_every_attribute_of_a_result_is_described(name):
    item = PUBLIC[name]
    documented = set(entries(item, "Attributes"))
    assert documented <= set(types(item))
    if is_dataclass(item):
        assert documented == {field.name for field in fields(item)} - INTERNAL


@pytest.mark.parametrize("name", PROPERTIES)
def test_a_property_is_described_and_is_in_an_example(name):
    owner, _, key = name.rpartition(".")
    examples = [sections(PUBLIC[place]).get("Examples", "") for place in (name, owner)]
    assert PUBLIC[name].__doc__
    assert re.search(rf"\.{key}\b", "".join(examples))


@pytest.mark.parametrize("name", [n for n in PUBLIC if STATISTICAL.fullmatch(n)])
def test_a_statistic_has_its_formula_and_its_source(name):
    assert {"Notes", "References"} <= set(sections(PUBLIC[name]))


@pytest.mark.parametrize("name", [n for n in CALLED if n in CLASSES or ".datasets." in n])
def test_a_model_or_a_data_set_has_its_source(name):
    assert "References" in sections(PUBLIC[name])


@pytest.mark.parametrize(
    "name", CLASSES + FUNCTIONS + [n for n in PROPERTIES if STATISTICAL.fullmatch(n)]
)
def test_an_example_shows_a_value_and_runs_without_its_modules_names(name):
    text = sections(PUBLIC[name]).get("Examples", "")
    test = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert any(example.want for example in test.examples)
    runner = doctest.DocTestRunner(None, False, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed = runner.run(test).failed
    plt.close("all")
    assert not failed


def run(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)


def test_plots_and_studies_load_at_their_first_use():
    done = run(
        "import sys, lel\n"
        "from lel import *\n"
        "assert {'plots', 'studies', 'fit_el'} <= set(dir(lel)) and not hasattr(lel, 'plot')\n"
        "assert not {'matplotlib', 'lel.plots', 'lel.studies'} & set(sys.modules)\n"
        "assert lel.studies.monte_carlo and 'matplotlib' not in sys.modules\n"
        "assert lel.plots.qq_plot and lel.plots is sys.modules['lel.plots']"
    )
    assert done.returncode == 0, done.stderr


def test_without_matplotlib_help_works_and_plots_names_the_extra():
    done = run("import sys; sys.modules['matplotlib'] = None; import lel; help(lel); lel.plots")
    assert "fit_local" in done.stdout
    assert re.match(r"ImportError: .*'plot' extra", done.stderr.splitlines()[-1])
