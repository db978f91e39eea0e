"""The tables of the short-rate study, ready for `table`."""

from collections.abc import Mapping

import pandas as pd

from lel import CKLS, fit_el
from lel_book.paired import Measured
from lel_book.paper.experiments import printed, short_rate
from lel_book.paper.experiments import short_rate_measures as measures

GREEK = {"alpha": "α", "beta": "β", "sigma": "σ", "gamma": "γ"}
#: Two fits of one root agree to this.
SAME = 1e-5
#: What `measures.errors` returns, by case.
Errors = Mapping[str, pd.DataFrame]


def _row(values: Mapping[str, Measured]) -> dict[str, float]:
    return {
        name + suffix: number
        for name, pair in values.items()
        for suffix, number in zip(("", "_mce"), pair, strict=True)
    }


def _three(errors: pd.DataFrame) -> dict[str, float]:
    return _row({name.upper(): measures.pooled(errors, name) for name in measures.MEASURES})


def ties(errors: pd.DataFrame) -> int:
    """Count the samples in which GMM and EL agree in every parameter."""
    return int(((errors["GMM"] - errors["EL"]).abs().max(axis=1) < SAME).sum())


def failed_fits(runs: Mapping[str, pd.DataFrame]) -> pd.Series:
    """Count each method's failures on the paths whose moments have a root."""
    results = pd.concat(runs.values()).query("parameter == 'alpha'")
    fitted = results[~results["reason"].str.endswith("in simulate")]
    return (~fitted["converged"]).groupby(fitted["method"], sort=False).sum()


def roots() -> pd.DataFrame:
    """The roots of the model's moments for Treasury bills, and that of the printed moments."""
    bills = short_rate.treasury_bills()
    found = {
        "The model, per quarter": fit_el(CKLS(bills)).params,
        "As printed, Δt = 1/4": measures.printed_root(bills.to_numpy(), dt=0.25),
        "The model, per year": fit_el(CKLS(bills, dt=0.25)).params,
    }
    return pd.DataFrame(found).T.rename(columns=GREEK).rename_axis("Moments")


def fates() -> pd.DataFrame:
    """Count the paths of both cases by fate, and by whether they drew an outlier."""
    found = {case: measures.fates(design) for case, design in short_rate.CASES.items()}
    counts = {f"{case}: {kind}": frame[kind] for case, frame in found.items() for kind in frame}
    return pd.DataFrame(counts).rename_axis("Path")


def beside_paper(errors: Errors) -> pd.DataFrame:
    """Put each printed row above ours."""
    rows = {}
    for (case, method), paper in printed.SHORT_RATE.iterrows():
        rows[case, f"{method}, paper"] = paper.rename(str.upper).to_dict()
        rows[case, f"{method}, ours"] = _three(errors[case][method])
    return pd.DataFrame(rows).T.rename_axis(["Case", "Method"])


def by_parameter(errors: Errors) -> pd.DataFrame:
    """Measure EL's errors in each parameter, and give local EL's RMSE beside its own."""
    rows = {
        (case, symbol): _row({"Bias": measures.bias(found["EL"][name])})
        | _three(found["EL"][name])
        | _row({"Local RMSE": measures.pooled(found["Local EL"][name], "rmse")})
        for case, found in errors.items()
        for name, symbol in GREEK.items()
    }
    return pd.DataFrame(rows).T.rename_axis(["Case", "Parameter"])


def variants(runs: Mapping[str, pd.DataFrame], replications: int = 100) -> pd.DataFrame:
    """Change one choice at a time, and measure EL and its ties with GMM and local EL.

    The baseline is the beginning of each case's run in `runs`.
    """
    rows = {}
    for case in short_rate.CASES:
        for name in short_rate.VARIANTS:
            first = runs[case][runs[case]["replication"] < replications]
            results = first if name == "Baseline" else short_rate.study(case, name, replications)
            found = measures.errors(results, short_rate.variant(case, name))
            values = {m.upper(): measures.pooled(found["EL"], m) for m in ("rmse", "mad")}
            values["Local / EL"] = measures.rmse_ratio(found["Local EL"], found["EL"])
            rows[case, name] = {"Fitted": len(found), "GMM = EL": ties(found)} | _row(values)
    frame = pd.DataFrame(rows).T.astype({"Fitted": int, "GMM = EL": int})
    return frame.rename_axis(["Case", "Design"])


def poolings(errors: pd.DataFrame) -> pd.DataFrame:
    """Pool one method's errors in each way, for each measure."""
    pooled = {name.upper(): measures.poolings(errors, name) for name in measures.MEASURES}
    rows = {rule: _row({name: pooled[name][rule] for name in pooled}) for rule in pooled["RMSE"]}
    return pd.DataFrame(rows).T.rename_axis("Pooling")


def directions(replications: int = 60) -> pd.DataFrame:
    """Try local EL with other directions, and count its failures among the fitted paths."""
    rows = {}
    for case, design in short_rate.CASES.items():
        results = measures.other_steps(design, replications)
        found = measures.errors(results, design)
        failed = results[results["replication"].isin(found.index) & ~results["converged"]]
        for method in results["method"].unique()[1:]:
            count = failed["replication"][failed["method"] == method].nunique()
            ratio = {"Local / EL": measures.rmse_ratio(found[method], found["EL"])}
            rows[case, method] = {"Fitted": len(found), "Failed": count} | _row(ratio)
    frame = pd.DataFrame(rows).T.astype({"Fitted": int, "Failed": int})
    return frame.rename_axis(["Case", "Directions"])
