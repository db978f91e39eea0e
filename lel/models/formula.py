"""Read "y ~ exogenous + [endogenous ~ instruments]", and build y, x and z from a frame."""

import inspect
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import pandas as pd
from formulaic import Formula
from formulaic.materializers.types import FactorValues
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos import tokenize
from formulaic.parser.types import Factor, Term
from formulaic.utils.context import capture_context

from lel import inputs, wording
from lel.errors import DataWarning, InputError, warn
from lel.models.base import Model
from lel.models.dates import date_columns, date_levels, warn_if_lags_mislead
from lel.models.terms import Scope

M = TypeVar("M", bound=Model)
T = TypeVar("T")

_FORM = 'Write "y ~ 1 + exogenous + [endogenous ~ instruments]", with any calculation inside I().'
_FRAME = "Pass a frame, such as pd.read_csv returns, or a dict of columns."
#: The calls whose value in a row depends on the rows before it.
_LOOKS_BACK = re.compile(r"\b(lag|shift|diff|pct_change|rolling|ewm|expanding|cum\w+|ffill)\(")


def build(kind: Callable[..., M], formula: str, data: object, options: dict[str, object]) -> M:
    """Do the work of ``from_formula``, whose caller's variables the formula may name."""
    with _blame(f"{kind.__name__}.from_formula cannot take these keywords"):
        inspect.signature(kind).bind(None, None, None, **options)
    with _blame(f"formula {formula!r:.200} is not understood", _FORM):
        outcome, regressors, instruments = _parse(formula)
    if fault := wording.unread_file(data, "data"):
        raise InputError(f"{fault}.")
    with _blame(f"data, a {type(data).__name__}, cannot be read as a frame", _FRAME):
        frame = pd.DataFrame(inputs.as_pandas(data))
        scope = Scope(frame, capture_context(2) or {})
    terms = outcome + regressors + instruments
    factors = {
        f.expr: f for term in terms for f in term.factors if f.eval_method.value != "literal"
    }
    gaps = pd.DataFrame(_each(scope.gaps, factors), range(len(scope.index)))
    holed, incomplete = wording.listing(gaps.columns[gaps.any()]), gaps.to_numpy().any(axis=1)
    scope.kept = ~incomplete
    if not scope.kept.any():
        raise InputError(f"data has no row in which {holed or 'the terms'} are all present.")
    inputs.refuse_two_way(options.get("clusters"), len(frame))
    for name in ("weights", "clusters"):
        given = options.get(name)
        if given is None:
            continue
        with _blame(f"{name} cannot be used"):
            column = scope.column(given) if isinstance(given, str) else scope.aligned(given)
            if name == "weights":
                weighted = inputs.as_floats(column, "it").ravel() != 0
                if weighted.any():  # rows of no weight may be all there is of a category
                    scope.kept &= weighted
            options[name] = column[scope.kept]
    values, index = _each(scope.values, factors), scope.index[scope.kept]
    y, x = _matrix(outcome, values, index), _matrix(regressors, values, index)
    if y.shape[1] != 1:
        raise InputError(f"The outcome {outcome[0]} is not one column of numbers. Convert it.")
    z = x if instruments == regressors else _matrix(instruments, values, index)
    dropped = int(incomplete.sum())
    if dropped:
        warn(f"Left out {dropped:,} of {len(scope.index):,} rows that lack {holed}.", DataWarning)
    model = kind(y, x, z, **options)
    model.dropped = dropped
    columns = date_columns(frame)
    model.data = {name: dates[scope.kept] for name, dates in columns.items()}
    for term in list(filter(_LOOKS_BACK.search, factors))[:1]:
        warn_if_lags_mislead(term, date_levels(frame.index) or columns)
    return model


@contextmanager
def _blame(subject: str, remedy: str = "") -> Iterator[None]:
    """Turn any failure into an InputError that says what failed."""
    try:
        yield
    except Exception as error:
        reason = str(error).partition("\n")[0].rstrip(".!")
        raise InputError(f"{subject}: {reason}. {remedy}".strip()) from error


def _each(step: Callable[[Factor], T], factors: dict[str, Factor]) -> dict[str, T]:
    results = {}
    for name, factor in factors.items():
        with _blame(f"The term {name!r} cannot be used"):
            results[name] = step(factor)
    return results


def _parse(formula: str) -> tuple[list[Term], list[Term], list[Term]]:
    """Return the terms of the outcome, of the regressors and of the instruments."""
    tokens = [token.token for token in tokenize(formula)] if isinstance(formula, str) else []
    tildes, brackets = [i for i, token in enumerate(tokens) if token[0] == "~"], tokens.count("[")
    if tildes[:1] != [1] or len(tildes) != 1 + brackets or brackets > 1 or "|" in tokens:
        raise InputError("it must be a string with one outcome, no |, and at most one [a ~ b]")
    if "." in tokens:
        raise InputError("a dot for all other columns is not read, so name each regressor")
    for left, sign, right in zip(tokens, tokens[1:], tokens[2:], strict=False):
        if (sign in ("**", "^") and left != ")") or (sign in ("*", ":") and left == right):
            raise InputError(f"{left}{sign}{right} would mean {left}; a square is I({left}**2)")
    flags = {"twosided", "multistage"}
    sides = DefaultFormulaParser(include_intercept=not brackets, feature_flags=flags).get_terms(
        formula
    )
    if not brackets:
        return list(sides.lhs), list(sides.rhs), list(sides.rhs)
    endogenous, excluded = list(sides.rhs.deps[0].lhs), list(sides.rhs.deps[0].rhs)
    # In the place of each endogenous x the parser puts a term x_hat, unless the user wrote one.
    exogenous = [t for t in sides.rhs.root if not t.origin or t in tokens[tokens.index("]") :]]
    if not all(factor.token or factor in tokens for t in exogenous for factor in t.factors):
        raise InputError("an interaction with the bracket belongs inside it")
    # In [x * w ~ z * w], w may be exogenous too, as its place among the instruments shows.
    known = {factor for term in excluded for factor in term.factors}
    twice = [str(t) for t in endogenous if t in exogenous and not known.issuperset(t.factors)]
    if twice:
        raise InputError(f"it has {wording.listing(twice)} as both exogenous and endogenous")
    return list(sides.lhs), exogenous + endogenous, exogenous + excluded


def _matrix(terms: list[Term], values: dict[str, FactorValues], index: pd.Index) -> pd.DataFrame:
    """Let formulaic expand the categories and interactions, once they are known to fit."""
    ready, total = [], 0
    for term in dict.fromkeys(terms):
        used = [values[factor.expr] for factor in term.factors if factor.expr in values]
        levels = math.prod(v.nunique() for v in used if v.ndim == 1 and v.dtype == "category")
        if levels > max(len(index) / 2, 2):
            raise InputError(
                f"The term {str(term)!r} would make {levels:,} columns from {len(index):,} rows. "
                "Leave it out, or merge its categories."
            )
        total += levels * math.prod(v.shape[1] for v in used if v.ndim == 2)
        inputs.refuse_if_too_large((len(index), total), f"The matrix up to the term {str(term)!r}")
        ready.append(Term(Factor(f.expr) if f.expr in values else f for f in term.factors))
    with _blame(f"The terms {wording.listing(terms)} cannot be expanded into columns"):
        blank = pd.DataFrame(index=range(len(index)))
        matrix = Formula(ready).get_model_matrix(blank, context=values, na_action="ignore")
    return pd.DataFrame(matrix).set_axis(index)
