"""lel against R's gmm and statsmodels, on the same data, with the answers checked equal."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import lel
from benchmarks.timing import ckls_sample, linear_sample, milliseconds, seconds
from lel.linalg import Array

HEADER = ["Task", "lel, ms", "R gmm, ms", "R / lel", "statsmodels / lel"]
#: R's optimiser stops short of the optimum by up to this many standard errors.
_AGREEMENT = 0.01


def in_r(script: str, task: str, data: Array, start: Array) -> tuple[float, Array]:
    """Return R's time and answer."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "data"
        data.T.tofile(file)
        arguments = [script, task, file, *data.shape, *start]
        done = subprocess.run(
            ["Rscript", *map(str, arguments)],
            stdout=subprocess.PIPE,
            text=True,
            check=True,
            cwd=Path(__file__).parent,
        )
    time, *answer = map(float, done.stdout.split())
    return time, np.array(answer)


def _row(name: str, ours: float, theirs: float, second_peer: str = "") -> list[str]:
    return [name, milliseconds(ours), milliseconds(theirs), f"{theirs / ours:.1f}", second_peer]


def _ratio(n: int, k: int) -> list[str]:
    from statsmodels.emplike.descriptive import DescStat  # the other tables do without it

    g = np.random.default_rng(0).normal(size=(n, k))

    def in_statsmodels() -> float:
        peer = DescStat(g)
        test, mean = (peer.test_mean, 0.0) if k == 1 else (peer.mv_test_mean, np.zeros(k))
        return float(test(mean, result_object=True)[0])

    theirs, answer = in_r("peer.R", "ratio", g, np.zeros(0))
    ours = seconds(lambda: lel.el_ratio(g).pvalue)
    np.testing.assert_allclose([answer[0], in_statsmodels()], lel.el_ratio(g).statistic, atol=1e-6)
    return _row(
        f"`el_ratio`, n = {n:,}, k = {k}", ours, theirs, f"{seconds(in_statsmodels) / ours:.1f}"
    )


def _fit(
    name: str, task: str, data: Array, build: Callable[[], lel.LinearIV | lel.CKLS]
) -> list[str]:
    """Our time includes checking the data and finding the start. R is handed that start."""
    theirs, answer = in_r("peer.R", task, data, build().auxiliary().theta)
    ours, fit = seconds(lambda: lel.fit_el(build()).std_errors), lel.fit_el(build())
    np.testing.assert_array_less(np.abs(answer - fit.theta) / fit.se, _AGREEMENT, err_msg=name)
    return _row(f"`fit_el`, {name}", ours, theirs)


def _linear(name: str, y: Array, x: Array, z: Array) -> list[str]:
    return _fit(name, "linear", np.column_stack([y, x, z]), lambda: lel.LinearIV(y, x, z))


def rows() -> Iterator[list[str]]:
    """Yield the table, one task at a time."""
    for n, k in [(1000, 1), (1000, 4), (1_000_000, 10)]:
        yield _ratio(n, k)
    yield _linear("linear IV, n = 1,000, d = k = 1", *linear_sample(1000, 1, 1))
    formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
    mroz = lel.LinearIV.from_formula(formula, lel.datasets.load_mroz())
    yield _linear("Mroz", *map(np.ascontiguousarray, (mroz.y, mroz.x, mroz.z)))
    yield _linear("linear IV, n = 100,000, d = 5, k = 10", *linear_sample(100_000, 5, 10))
    rates = ckls_sample(500)
    yield _fit("CKLS, n = 500", "ckls", rates[:, None], lambda: lel.CKLS(rates))
    yield _fit("CKLS with γ = 0.5", "ckls", rates[:, None], lambda: lel.CKLS(rates, gamma=0.5))
