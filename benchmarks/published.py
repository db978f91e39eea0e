"""Published estimates that use a given weight. The firms' data come from plm in R."""

import io
import subprocess
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import lel
from lel.linalg import Array

HEADER = ["Estimate", "Published", "lel", "Calls", "SciPy calls"]


def employment(firms: pd.DataFrame) -> tuple[lel.LinearIV, Array]:
    """Return the model of Arellano and Bond (1991), Table 4, column a1, and its first weight."""
    logs = np.log(firms.set_index(["firm", "year"])).sort_index()

    def change(name: str, lag: int) -> pd.Series:
        by_firm = logs[name].groupby("firm")
        return (by_firm.shift(lag) - by_firm.shift(lag + 1)).rename(f"{name}{lag}")

    lags = {"emp": 2, "wage": 1, "capital": 2, "output": 2}
    terms = [change(name, lag) for name, last in lags.items() for lag in range(last + 1)]
    x = pd.concat(terms, axis=1).dropna()
    firm, year = (x.index.get_level_values(level) for level in ("firm", "year"))
    y, x = x.pop("emp0"), x.join(pd.get_dummies(year.to_series(x.index), dtype=float))

    # Each year's equation is instrumented by every level of employment two or more years before.
    past = logs["emp"].unstack().fillna(0).loc[firm].set_axis(x.index)
    levels = {
        f"{s} for {t}": past[s] * (year == t) for t in x.columns[-6:] for s in past if s < t - 1
    }
    z = pd.DataFrame(levels).join(x.drop(columns=["emp1", "emp2"]))

    # Differenced errors have a variance of 2, and a covariance of -1 with their neighbours.
    rows, neighbours = z.to_numpy(), firm[1:] == firm[:-1]
    cross = rows[1:][neighbours].T @ rows[:-1][neighbours]
    weight = np.linalg.inv(2 * rows.T @ rows - cross - cross.T)
    return lel.LinearIV(y, x, z, clusters=firm), weight


def cereal(
    products: pd.DataFrame, agents: pd.DataFrame
) -> tuple[Callable[[Array], Array], dict[str, float], Array]:
    """Return the moments of Nevo's demand for cereal, the usual start, and (Z'Z)⁻¹."""
    markets = products["market"].nunique()

    def by_market(table: pd.DataFrame) -> Array:
        return np.asarray(table, float).reshape(markets, -1, table.shape[1])

    def within_brand(values: Array) -> Array:
        return values - pd.DataFrame(values).groupby(products["brand"]).transform("mean").values

    traits = by_market(products.assign(one=1)[["one", "price", "sugar", "mushy"]])
    tastes = by_market(agents.filter(regex="taste|income|age|child"))
    shares, price = by_market(products[["share"]]), within_brand(products[["price"]].to_numpy())
    z = within_brand(products.filter(regex="^z").to_numpy())
    # A row for each trait. The columns are four random tastes, income, its square, age and child.
    guess = np.hstack(
        [
            np.diag([0.3302, 2.4526, 0.0163, 0.2441]),
            [
                [5.4819, 0, 0.2037, 0],
                [15.8935, -1.2, 0, 2.6342],
                [-0.2506, 0, 0.0511, 0],
                [1.265, 0, -0.8091, 0],
            ],
        ]
    )

    def moments(theta: Array) -> Array:
        loadings = np.zeros_like(guess)
        loadings[guess != 0] = theta[1:]
        own = np.exp(traits @ loadings @ tastes.transpose(0, 2, 1))
        common = shares / (1 - shares.sum(axis=1, keepdims=True))
        for _ in range(5000):  # Berry's contraction, on the exponential of the mean utility
            odds = common * own
            ratio = shares / (odds / (1 + odds.sum(axis=1, keepdims=True))).mean(2, keepdims=True)
            common = common * ratio
            if not np.abs(ratio - 1).max() > 1e-14:
                break
        return z * (within_brand(np.log(common).reshape(-1, 1)) - theta[0] * price)

    start = {"price": -30.0} | {f"taste{j}": at for j, at in enumerate(guess[guess != 0])}
    return moments, start, np.asarray(np.linalg.inv(z.T @ z), float)


def _scipy_calls(moments: Callable[[Array], Array], start: Array, weight: Array) -> int:
    calls, whitener = 0, np.linalg.cholesky(weight)

    def residuals(theta: Array) -> Array:
        nonlocal calls
        calls += 1
        return np.asarray(moments(theta).sum(axis=0) @ whitener)

    least_squares(residuals, start, x_scale="jac")
    return calls


def _cell(fit: lel.Fit, name: str, digits: int) -> str:
    if not fit.converged:
        return str(fit.status)
    return f"{fit.params[name]:.{digits}f} ({fit.std_errors[name]:.{digits}f})"


def rows() -> Iterator[list[str]]:
    """Yield a row for each estimate, with its standard error."""
    export = 'data("EmplUK", package = "plm"); write.csv(EmplUK, row.names = FALSE)'
    firms = pd.read_csv(io.BytesIO(subprocess.check_output(["Rscript", "-e", export])))
    model, weight = employment(firms)
    moments, start, inverse = cereal(*lel.datasets.load_cereals())
    with warnings.catch_warnings(action="ignore", category=lel.InferenceWarning):
        one, two = lel.fit_gmm(model, weight=weight), lel.fit_gmm(model, first_weight=weight)
        demand = lel.MomentModel(lambda theta, _: moments(theta), None, start)
        fit = lel.fit_gmm(demand, weight=inverse, progress=False)
    yield ["Employment's first lag, one step", "0.686 (0.145)", _cell(one, "emp1", 3), "", ""]
    yield ["The same, two steps", "0.629", _cell(two, "emp1", 3).partition(" (")[0], "", ""]
    calls = fit.calls, _scipy_calls(moments, demand.start, inverse)
    yield ["Cereal's price, one step", "-62.73 (14.80)", _cell(fit, "price", 2), *map(str, calls)]
