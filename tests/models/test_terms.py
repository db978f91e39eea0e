"""Each everyday spelling of a term gives the columns of a plain one, or an error that names it."""

import re
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import lel

pytestmark = pytest.mark.filterwarnings("ignore::lel.DataWarning")
MROZ = lel.datasets.load_mroz()
ROW = MROZ.index
FRAME = MROZ.assign(
    lwage=MROZ.lwage.where(MROZ.age < 60),  # the oldest woman, on whom a spline's knot would sit
    hours=MROZ.hours.where(ROW % 9 > 0),
    group=ROW % 40,
    region=pd.Series(list("abc") * 143)[:428].where(ROW != 4),
    urban=MROZ.city == 1,
    young=MROZ.age < 40,
    asked=(MROZ.city == 1).astype(object).where(ROW != 11),
    cents=(MROZ.nwifeinc * 1e5).round().astype(int),
    small=MROZ.age.astype("int8"),
    day=pd.date_range("1975-01-01", periods=428, freq="7D"),
    person=[f"woman {i}" for i in ROW],
    code=2**60 + ROW % 3,
    I=np.nan,  # a column with the name of a function
)
INDEXES = {
    "shuffled": np.random.default_rng(0).permutation(428),
    "repeated": ROW // 4,
    "levels": pd.MultiIndex.from_arrays([ROW // 4, ROW % 4], names=["firm", "wave"]),
}

# Variables that the formulas below find outside the frame.
father = MROZ.fatheduc.sample(frac=1, random_state=0)
some_fathers = father[:400]
array = MROZ.fatheduc.to_numpy("int8")
listed, in_polars = array.tolist(), pl.Series(array)
rates = pd.Series({"a": 1.0, "b": 5.0, "c": 2.0})
twice = pd.concat([father, father])


def model(term, frame=FRAME, **options):
    return lel.LinearIV.from_formula(f"lwage ~ 1 + {term} + [educ ~ motheduc]", frame, **options)


def assert_same(got, want):
    for part in "yxz":
        assert_allclose(getattr(got, part), getattr(want, part), rtol=1e-12, atol=1e-12)


def above(column, limit):
    return np.sign(column - limit).clip(lower=0)


F = FRAME
SPELLINGS = {
    "I(hours > 1500)": above(F.hours, 1500),
    "np.where(hours > 1500, 1, 0)": above(F.hours, 1500),
    "hours.apply(lambda h: 1.0 if h > 1500 else 0.0)": above(F.hours, 1500),
    "I(hours.isin([1960]))": (F.hours == 1960).where(F.hours.notna()),
    "I(region == 'a')": F.region.map({"a": 1, "b": 0, "c": 0}),
    "lag(hours)": F.hours.shift(),
    "I(lag(hours) > 1500)": above(F.hours, 1500).shift(),
    "lag(hours > 1500)": above(F.hours, 1500).shift(),
    "I((age.diff() > 0).astype(int))": above(F.age.diff(), 0),
    "I(hours.groupby(group).shift())": F.hours.groupby(F.group).shift(),
    "I(hours.groupby(group).transform('mean'))": F.hours.groupby(F.group).transform("mean"),
    "I(age - age[urban].mean())": F.age - F.age[F.urban].mean(),
    "hours.fillna(0)": F.hours.fillna(0),
    "I(hours.fillna(0) * (region == 'a'))": F.hours.fillna(0) * F.region.map(rates == 1),
    "np.where(np.isnan(hours), 0, hours > 1500)": F.hours > 1500,
    "hours.isna()": F.hours.isna(),
    "np.where(urban, hours, 0)": F.hours.where(F.urban, 0),
    "region.map(rates)": F.region.map(rates),
    "I(rates['b'] * age)": 5 * F.age,
    "I(cents**3)": F.cents.astype(float) ** 3,
    "np.square(small)": F.age**2,
    "small:cents": F.age * F.cents,
    "I(day.dt.year**3)": F.day.dt.year.astype(float) ** 3,
    "day.dt.month": F.day.dt.month,
    "I(urban + young)": F.city + 1 * F.young,
    "I(urban & ~young)": F.urban & ~F.young,
    "I(young | ~city)": F.young | ~F.urban,
    "I(~asked)": (1 - F.city).where(ROW != 11),
    "np.where(asked, age, 0)": (F.city * F.age).where(ROW != 11),
    "Q('hours')": F.hours,
    "array": F.fatheduc,
    "listed": F.fatheduc,
    "in_polars": F.fatheduc,
    "I(array**3)": F.fatheduc**3,
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
@pytest.mark.parametrize("term", SPELLINGS)
def test_a_term_is_its_precomputed_column(term, index):
    column = SPELLINGS[term].astype(float)
    kept = (column.notna() & FRAME.lwage.notna()).to_numpy()
    got = model(term, FRAME.set_axis(index))
    assert_allclose(got.x[:, got.param_names.index("educ")], FRAME.educ[kept])
    assert_allclose(
        np.delete(got.x, [0, got.param_names.index("educ")], axis=1)[:, 0], column[kept]
    )
    assert got.index.equals(pd.Index(index)[kept] if index.ndim == 1 else index[kept])
    assert got.dropped == (~kept).sum()


@pytest.mark.parametrize(
    "term",
    [
        "center(age)",
        "I(scale(hours)**2)",
        "poly(age, 3)",
        "poly(cents, 3, raw=True)",
        "bs(age, df=5)",
        "cr(hours, df=3, constraints='center')",
        "C(age // 10)",
        "C(region, contr.sum) * hours",
    ],
)
def test_a_transform_learns_from_the_kept_rows(term):
    got = model(term)
    want = model(term, FRAME.loc[got.index].astype({"cents": float}))
    assert got.dropped > want.dropped == 0
    assert got.param_names == want.param_names
    assert_same(got, want)


def test_transforms_and_lags_nest():
    assert model("center(lag(hours))").x[:, 1].mean() == pytest.approx(0, abs=1e-9)
    shift = model("lag(center(hours))").x[:, 1] - model("lag(hours)").x[:, 1]
    assert np.ptp(shift) < 1e-9


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("father", father),
        ("some_fathers", some_fathers),
        ("np.where(father > 10, age, 0)", (MROZ.fatheduc > 10) * MROZ.age),
        ("np.log(MROZ.age)", np.log(MROZ.age)),
    ],
)
def test_an_outside_series_is_matched_by_label(term, column):
    frame = FRAME.sort_values("wage")[:300]
    assert_same(model(term, frame), model("column", frame.assign(column=column)))


def test_the_levels_of_the_index_serve_as_columns():
    panel = FRAME.set_axis(INDEXES["levels"])
    plain = panel.reset_index().assign(before=FRAME.age.groupby(ROW // 4).shift())
    got = model("C(wave) + I(age.groupby(level=0).shift())", panel, clusters="firm")
    assert_same(got, model("C(wave) + before", plain))
    assert got.param_names[1:3] == ["C(wave)[T.2]", "C(wave)[T.3]"]  # the lag has emptied wave 0
    assert got.nrows == 107


def test_long_codes_stay_distinct():
    assert_same(model("C(code)"), model("C(rest)", FRAME.assign(rest=ROW % 3)))


PLAIN = FRAME[["lwage", "educ", "motheduc", "hours", "region", "asked", "small", "day"]]
POLARS = pl.from_pandas(PLAIN)
FRAMES = {
    "dict": dict(PLAIN.items()),
    "lists": {name: column.tolist() for name, column in PLAIN.items()},
    "objects": PLAIN.astype(object).assign(day=PLAIN.day),
    "nullable": PLAIN.convert_dtypes(),
    "arrow types": PLAIN.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": PLAIN.assign(region=pd.Categorical(PLAIN.region, list("abcd"))),
    "decimal": PLAIN.assign(hours=[Decimal(h) if h > 0 else None for h in PLAIN.hours]),
    "polars": POLARS.with_columns(unused=pl.concat_list("educ"), wide=pl.lit(1, pl.Int128)),
    "lazy": POLARS.lazy(),
    "enum": POLARS.cast({"region": pl.Enum(list("abcd")), "hours": pl.Decimal(8, 2)}),
    "polars categorical": POLARS.cast({"region": pl.Categorical, "day": pl.Date}),
    "arrow": pa.Table.from_pandas(PLAIN),
    "dictionary": pa.Table.from_pandas(PLAIN.astype({"region": "category"})),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_every_kind_of_frame(frame):
    term = "region * hours + I(~asked) + I(small**2) + day.dt.year + I(lag(hours) > 1500)"
    got, want = model(term, frame), model(term, PLAIN)
    assert (got.param_names, got.dropped) == (want.param_names, want.dropped)
    assert_same(got, want)


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        ("expr", "'expr' is not in data. The nearest name is 'exper'"),
        ("np.log(expr)", "'expr' is not in data"),
        ("factor(city)", "'factor' is not in data"),
        ("day", "real numbers"),
        ("day.diff()", "timedelta"),
        ("np.log(region)", "str"),
        ("np.log(exper)", "inf in rows 12, 35"),
        ("I(age ^ 2)", "not a power"),
        ("age**2", "a square is I(age**2)"),
        ("age*age", "a square is I(age**2)"),
        ("person", "427 columns from 427 rows"),
        ("C(age):C(exper)", "columns from 427 rows"),
        ("C(region, Treatment('z'))", "not among"),
        ("twice", "duplicate labels"),
        ("I(array[:9])", "9 values for 428 rows"),
        ("I", "no row"),
    ],
)
def test_a_bad_term_is_named(term, cause):
    with pytest.raises(lel.InputError, match=re.escape(cause)) as caught:
        model(term)
    assert term in str(caught.value)


@pytest.mark.parametrize("form", ["{}", "{}.5 ", "${},000", "{}%", "{},5"])
@pytest.mark.parametrize("odd", [".", "n/a", None])
def test_numbers_read_as_text_are_refused(form, odd):
    frame = FRAME.assign(years=FRAME.fatheduc.map(form.format).where(ROW != 7, odd))
    with pytest.raises(lel.InputError, match=r"'years'.*numbers as text.*pd\.to_numeric"):
        model("years", frame)
    assert len(model("C(years)", frame).param_names) > 5


@pytest.mark.parametrize("levels", [400_000, 100_000], ids=["identifier", "too large"])
def test_an_exploding_term_is_refused_before_the_memory_is_taken(levels, monkeypatch):
    monkeypatch.setattr("os.sysconf", lambda _: 2**18, raising=False)  # a machine with 64 GiB
    values = np.random.default_rng(0).normal(size=400_000)
    frame = pd.DataFrame({"y": values, "id": np.arange(400_000) % levels})
    tracemalloc.start()
    try:
        with pytest.raises(lel.InputError, match=r"term 'C\(id\)'"):
            lel.LinearIV.from_formula("y ~ C(id)", frame)
        assert tracemalloc.get_traced_memory()[1] < 30 * values.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("clusters", "weights"),
    [
        ("group", "hours"),
        (FRAME.group[::-1], FRAME.hours.sort_values()),
        (FRAME.group.to_numpy(), FRAME.hours.tolist()),
        (pl.Series(FRAME.group.astype(str).tolist()), FRAME[["hours"]]),
    ],
    ids=["names", "series", "arrays", "polars"],
)
def test_clusters_and_weights_lose_the_same_rows(clusters, weights):
    got = lel.fit_2sls(model("hours", clusters=clusters, weights=weights))
    kept = FRAME.dropna(subset=["lwage", "hours"]).assign(one=1)
    x, z = kept[["one", "hours", "educ"]], kept[["one", "hours", "motheduc"]]
    want = lel.fit_2sls(lel.LinearIV(kept.lwage, x, z, kept.group, kept.hours))
    assert_allclose([got.theta, got.se], [want.theta, want.se], rtol=1e-9)


def test_rows_without_weight_take_their_category_along_and_are_not_missing():
    frame = FRAME.dropna(subset=["lwage", "region"])
    got = model("region", frame, weights=1.0 * (frame.region != "b"))
    assert_same(got, model("region", frame[frame.region != "b"]))
    assert got.dropped == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": "grup"}, "clusters .*'grup' is not in data.*'group'"),
        ({"clusters": "region"}, "clusters has a missing label in row 4"),
        ({"clusters": ["group", "city"]}, "no two-way clusters"),
        ({"clusters": (FRAME.group, FRAME.city)}, "no two-way clusters"),
        ({"weights": "hours"}, "weights has NaN or inf in rows? 0, 9"),
        ({"weights": "region"}, "weights .*text"),
        ({"weights": -FRAME.age}, "weights is negative"),
        ({"weights": 0 * FRAME.age}, "weights is zero in every row"),
    ],
)
def test_bad_clusters_and_weights(options, message):
    with pytest.raises(lel.InputError, match=message):
        model("exper", **options)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e7])
def test_columns_that_are_collinear_to_single_precision_count_as_collinear(scale):
    frame = lel.datasets.load_mroz()
    parts = (frame[["motheduc", "fatheduc"]] * scale / [3, 7]).astype("float32")
    frame = frame.assign(a=parts.motheduc, b=parts.fatheduc, total=parts.motheduc + parts.fatheduc)
    with pytest.raises(lel.InputError, match="'total'"):
        lel.LinearIV.from_formula("lwage ~ a + b + total", frame)
    with pytest.warns(lel.DataWarning, match="redundant instrument 'total'"):
        assert (
            lel.LinearIV.from_formula("lwage ~ 1 + [educ ~ a + b + total]", frame).z.shape[1] == 3
        )


def test_whole_numbers_in_single_precision_are_exact():
    frame = lel.datasets.load_airfare().eval("square = year**2").astype("float32")
    assert lel.fit_el(lel.LinearIV.from_formula("lfare ~ year + square", frame)).converged
