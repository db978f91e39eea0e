"""A file that was not read, or was read wrongly, gives an error whose remedy works."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import lel

FRAME = lel.datasets.load_mroz()[["wage", "educ"]]


def residual(theta, data):
    return np.c_[data["wage"] - theta[0] * data["educ"]]


#: The ways in which a frame reaches lel.
WHOLE = {
    "formula": lambda d: lel.LinearIV.from_formula("wage ~ educ", d),
    "calculation": lambda d: lel.LinearIV.from_formula("np.log(wage) ~ educ", d),
    "function": lambda d: lel.MomentModel(residual, d, [0]),
}
#: Those, and the ways in which its columns do.
ROUTES = WHOLE | {
    "columns": lambda d: lel.LinearIV(d["wage"], d[["educ"]], d[["educ"]]),
    "arrays": lambda d: lel.MomentModel(residual, {c: d[c].to_numpy() for c in d.columns}, [0]),
}


def same_fit(build, frame, expected=FRAME):
    assert_allclose(lel.fit_el(build(frame)).theta, lel.fit_el(build(expected)).theta)


@pytest.mark.parametrize("kind", [str, Path])
@pytest.mark.parametrize("route", [*WHOLE, "columns"])
def test_a_path_in_place_of_data_is_named(route, kind):
    build = WHOLE.get(route, lambda path: lel.LinearIV(path, FRAME, FRAME))
    with pytest.raises(lel.InputError, match=r"is the path 'wages\.csv'.*pd\.read_csv"):
        build(kind("wages.csv"))


def test_other_text_in_place_of_a_frame_is_told_what_to_pass():
    with pytest.raises(lel.InputError, match="Pass a frame"):
        lel.LinearIV.from_formula("wage ~ educ", "wages")


def test_a_function_may_read_its_own_file(tmp_path):
    FRAME.to_csv(path := tmp_path / "wages.csv")
    model = lel.MomentModel(lambda theta, name: residual(theta, pd.read_csv(name)), path, [0])
    assert lel.fit_el(model).converged


@pytest.mark.parametrize(("sep", "decimal"), [(";", ","), (";", "."), ("\t", "."), ("|", ".")])
@pytest.mark.parametrize("route", WHOLE)
def test_a_file_that_was_not_split_is_told_its_separator(route, sep, decimal, tmp_path):
    FRAME.to_csv(path := tmp_path / "wages.csv", sep=sep, decimal=decimal, index=False)
    with pytest.raises(lel.InputError, match="only one column.*" + re.escape(f"sep={sep!r}")):
        WHOLE[route](pd.read_csv(path))
    same_fit(WHOLE[route], pd.read_csv(path, sep=sep, decimal=decimal))


def test_the_only_column_of_such_a_file_is_told_so_too(tmp_path):
    FRAME.to_csv(path := tmp_path / "wages.csv", sep=";", index=False)
    with pytest.raises(lel.InputError, match="sep=';'"):
        lel.LinearIV(pd.read_csv(path), FRAME, FRAME)


@pytest.mark.parametrize("route", ROUTES)
def test_decimal_commas_are_named(route, tmp_path):
    FRAME.to_csv(path := tmp_path / "wages.csv", sep=";", decimal=",", index=False)
    for frame in pd.read_csv(path, sep=";"), pl.read_csv(path, separator=";"):
        with pytest.raises(lel.InputError, match=r"numbers as text, such as '3,35.*decimal=','"):
            ROUTES[route](frame)
    same_fit(ROUTES[route], pd.read_csv(path, sep=";", decimal=","))


@pytest.mark.parametrize("route", ROUTES)
def test_the_one_entry_that_made_a_column_text_is_named(route, tmp_path):
    FRAME.assign(wage=FRAME.wage.drop(300)).to_csv(path := tmp_path / "wages.csv", na_rep=".")
    with pytest.raises(lel.InputError, match=r"also holds '\.'.*na_values"):
        ROUTES[route](pd.read_csv(path))
    same_fit(ROUTES[route], pd.read_csv(path, na_values=["."]).dropna(), FRAME.drop(300))


@pytest.mark.parametrize("route", ROUTES)
def test_plain_numbers_as_text_are_named(route):
    with pytest.raises(lel.InputError, match=r"numbers as text.*Convert it with pd\.to_numeric"):
        ROUTES[route](FRAME.astype({"wage": str}))


def test_a_function_keeps_its_own_error_beside_the_hint():
    with pytest.raises(lel.MomentFunctionError, match=r"'wage'.*raised TypeError") as caught:
        ROUTES["function"](FRAME.astype({"wage": str}))
    assert isinstance(caught.value.__cause__, TypeError)


def test_text_is_not_blamed_for_a_misspelt_column():
    frame = FRAME.assign(postcode="01234").rename(columns={"wage": "wages"})
    for build in WHOLE.values():
        with pytest.raises(lel.InputError) as caught:
            build(frame)
        assert "as text" not in str(caught.value)
