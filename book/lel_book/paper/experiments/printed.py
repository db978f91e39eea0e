"""The numbers that Gao prints in Section 5 of "An Empirical Likelihood-based Local Estimation"."""

import pandas as pd


def _frame(rows: dict[tuple[str, str], tuple[float, ...]], columns: list[str]) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(rows, names=["case", "method"])
    return pd.DataFrame(list(rows.values()), index, columns)


#: Half a unit in the last printed place.
ROUNDING = 5e-7

#: The linear experiment. Local EL starts from LS in cases I and II, and from IV in the others.
LINEAR = _frame(
    {
        ("I", "LS"): (2.092564, 2.092765, 0.009234, 0.033984),
        ("I", "IV"): (2.012655, 2.012436, 0.008073, 0.130901),
        ("I", "EL"): (1.990643, 2.011329, 0.024535, 0.128907),
        ("I", "Local EL"): (2.045564, 2.050873, 0.005683, 0.077868),
        ("II", "LS"): (2.091643, 2.094945, 0.009237, 0.036843),
        ("II", "IV"): (2.008087, 2.012734, 0.009991, 0.148564),
        ("II", "EL"): (1.984457, 2.008713, 0.033921, 0.146062),
        ("II", "Local EL"): (2.048954, 2.056338, 0.006055, 0.084951),
        ("III", "LS"): (2.091583, 2.092988, 0.009233, 0.038327),
        ("III", "IV"): (2.001433, 2.003463, 0.009768, 0.132206),
        ("III", "EL"): (1.985619, 2.002222, 0.028999, 0.135985),
        ("III", "Local EL"): (2.011766, 2.015890, 0.008267, 0.120573),
        ("IV", "LS"): (2.091021, 2.091687, 0.009196, 0.040935),
        ("IV", "IV"): (2.008599, 2.001776, 0.010176, 0.137512),
        ("IV", "EL"): (1.983376, 2.000420, 0.032342, 0.141040),
        ("IV", "Local EL"): (2.026002, 2.021211, 0.006859, 0.105591),
    },
    ["mean", "median", "mse", "iqr"],
)

#: The short-rate experiment.
SHORT_RATE = _frame(
    {
        ("I", "GMM"): (0.105864, 0.053354, 0.053786),
        ("I", "EL"): (0.106643, 0.052433, 0.053688),
        ("I", "Local EL"): (0.106532, 0.052420, 0.053711),
        ("II", "GMM"): (2.613145, 0.464843, 4.027867),
        ("II", "EL"): (2.984457, 0.509011, 4.120982),
        ("II", "Local EL"): (2.607393, 0.467948, 4.087653),
    },
    ["rmse", "iqr", "mad"],
)

#: The example of the local iteration, whose rows 4 to 11 are not printed.
ITERATION = pd.DataFrame(
    [
        (0.148899, 0.128070, 2.069817),
        (0.134007, 0.115263, 2.058290),
        (0.120464, 0.103737, 2.047917),
        (0.053311, 0.084166, 1.992690),
        (0.043537, 0.000000, 1.992690),
    ],
    pd.Index([1, 2, 3, 12, 13], name="iteration"),
    ["lambda", "tau", "theta"],
)


def shared_decimals() -> list[list[float]]:
    """Return the groups of cells in the two tables of results that share all six decimals."""
    cells = pd.concat([LINEAR.stack(), SHORT_RATE.stack()])
    groups = cells.groupby(cells.map(lambda value: f"{value:.6f}"[-6:]).to_numpy())
    return [group.tolist() for _, group in groups if len(group) > 1]
