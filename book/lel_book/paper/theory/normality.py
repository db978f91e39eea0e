"""Theorem 3: the limits of Kₙ and Tₙ."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import lel
from lel.criteria import Likelihood
from lel.inputs import as_choice
from lel.linalg import Array
from lel.studies import estimates, summarise
from lel_book.paper.claims import Claim
from lel_book.paper.theory import hypotheses
from lel_book.paper.theory.definition import four_steps, mean_loglik
from lel_book.paper.theory.minimax import BOUND, risks, worst  # noqa: F401 (released here)
from lel_book.running import monte_carlo
from lel_book.seeds import shifted
from lel_book.sharing import shared

TRUTH = np.array([0.0, 1.0])
SIZES = (400, 2_000, 10_000)
#: The directions' length in each design. Moments that jump need probes that span many jumps.
LENGTHS = {"smooth": 1.0, "median": 4.0}
#: Where moments jump the limit comes slowly, so that design needs larger samples.
LARGE_SIZES = (1_000, 10_000, 100_000)
#: With jumps, this many put each power some seven Monte Carlo errors clear of its bound.
REPLICATIONS = 300
#: The mean, and so the standard deviation, of the exponential data on which part (iii) is tried.
SCALE = 2.0
#: The size of those samples.
MEAN_SIZE = 40_000
_ESTIMATORS = {"Definition": "The paper's step", "Default": "Local EL"}
_T3_AT_ZERO = float(stats.t.pdf(0, 3))


@dataclass(frozen=True)
class Instruments:
    """An intercept and a slope, with instruments (1, z₁, z₂) and x = z₁ + z₂ + v.

    ``"smooth"`` restricts the mean of errors whose spread is |z₁|, and ``"median"`` the median of
    t(3) errors. In both, two-stage least squares is root-n-consistent and inefficient.
    """

    name: str
    n: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", as_choice(self.name, "name", LENGTHS))

    def simulate(self, rng: np.random.Generator) -> lel.LinearIV | lel.QuantileIV:
        """Draw a sample."""
        z1, z2, v, noise = rng.standard_normal((4, self.n))
        one, error = np.ones(self.n), 0.5 * v + math.sqrt(0.75) * noise
        x, z = np.array([one, z1 + z2 + v]).T, np.array([one, z1, z2]).T
        if self.name == "smooth":
            return lel.LinearIV(x @ TRUTH + np.abs(z1) * error, x, z)
        return lel.QuantileIV(x @ TRUTH + error / np.sqrt(rng.chisquare(3, self.n) / 3), x, z)

    def population(self) -> tuple[Array, Array]:
        """Return G and V."""
        cross = np.array([[1.0, 0.0], [0.0, 1.0], [0.0, 1.0]])
        if self.name == "smooth":
            return -cross, np.diag([1.0, 3.0, 1.0])
        return _T3_AT_ZERO * cross, np.eye(3) / 4

    def information(self) -> Array:
        """Return G'V⁻¹G."""
        G, V = self.population()
        information: Array = G.T @ np.linalg.solve(V, G)
        return information


def gaps(design: Instruments, length: float, model: lel.LinearIV | lel.QuantileIV) -> dict:
    """Apply the four steps from 2SLS, and measure what Theorem 3 says should vanish.

    ``K`` is the relative error of K, and ``error`` the length of √n (T - θ₀). ``corrected`` is the
    length of K⁻¹S - I⁻¹S(θ*), and ``printed`` that of K⁻¹S - I⁻¹S(θ₀). Without a T they are
    infinite. ``start`` is what ``corrected`` would be if no step were taken, and ``relative`` is
    ``error`` over the length of the ideal error, I⁻¹S(θ₀).
    """
    delta, information, (G, V) = design.n**-0.5, design.information(), design.population()
    form = four_steps(Likelihood(model).loglik, model.two_stage(), design.n, length)
    score = -G.T @ np.linalg.solve(V, delta * model.moments(TRUTH).sum(axis=0))
    ideal = np.linalg.solve(information, score)
    found = dict.fromkeys(("K", "error", "corrected", "printed"), math.inf)
    found["start"] = math.dist((form.centre - TRUTH) / delta, ideal)
    if form.finite:
        found["K"] = math.hypot(*(form.K / length**2 - information).flat)
        found["K"] /= math.hypot(*information.flat)
    if form.positive_definite:
        found["error"] = math.dist(form.estimate, TRUTH) / delta
        found["corrected"] = math.dist((form.estimate - TRUTH) / delta, ideal)
        found["printed"] = math.dist(form.tau, ideal)
    found["relative"] = found["error"] / math.hypot(*ideal)
    return found | {"definite": float(form.positive_definite)}


@shared
def convergence(
    name: str, length: float, sizes: tuple[int, ...] = SIZES, replications: int = REPLICATIONS
) -> pd.DataFrame:
    """For each n, the median of each of :func:`gaps`, and the share of K positive definite."""
    rows = {}
    for n in sizes:
        design = Instruments(name, n)
        methods = {"": partial(gaps, design, length)}
        results = monte_carlo(design.simulate, methods, replications, seed=shifted(n), n_jobs=1)
        rows[n] = {
            key + suffix: row[("mean" if key == "definite" else "median") + suffix]
            for (_, key), row in summarise(results, 0.0).iterrows()
            for suffix in ("", "_mce")
        }
    return pd.DataFrame(rows).T.rename_axis("n")


def runs() -> dict[str, pd.DataFrame]:
    """The runs of :func:`convergence` on which parts (i) and (ii) are judged."""
    return {
        "smooth": convergence("smooth", LENGTHS["smooth"]),
        "median": convergence("median", LENGTHS["median"], LARGE_SIZES, REPLICATIONS),
    }


def exponent(frame: pd.DataFrame, column: str) -> tuple[float, float]:
    """Return the power of n that takes a column from its first row to its last, and its error."""
    ends = frame.iloc[[0, -1]]
    span = math.log(ends.index[1] / ends.index[0])
    first, last = ends[column]
    return math.log(last / first) / span, math.hypot(*ends[f"{column}_mce"] / ends[column]) / span


def powers(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """For each of :func:`runs`, three measures at the largest n, and their :func:`exponent`."""
    names = {"K": "error of K", "corrected": "gap to the ideal", "relative": "error / ideal"}
    rows = {
        f"{name}: {label}": [*frame[[column, f"{column}_mce"]].iloc[-1], *exponent(frame, column)]
        for name, frame in frames.items()
        for column, label in names.items()
    }
    columns = ["last", "last_mce", "power", "power_mce"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns)


@shared
def sampling(name: str, n: int, replications: int) -> pd.DataFrame:
    """The slope by 2SLS and by the definition from there; where moments jump, by the default."""
    methods = {
        "2SLS": lambda model: dict(zip(model.param_names, model.two_stage(), strict=True)),
        "Definition": lambda model: lel.fit_local(
            model, model.two_stage(), scheme="paper", directions=LENGTHS[name]
        ),
    }
    if name == "median":
        methods["Default"] = lambda model: lel.fit_local(model, model.two_stage())
    results = monte_carlo(
        Instruments(name, n).simulate, methods, replications, seed=shifted(2), n_jobs=1
    )
    return results[results["parameter"] == results["parameter"].iloc[1]]


def slopes(name: str, n: int = 1_000) -> pd.DataFrame:
    """The slope's estimates in the book's runs; a median fit costs more, so it gets fewer."""
    return sampling(name, n, 1_000 if name == "smooth" else 400)


def efficiency(results: pd.DataFrame, design: Instruments) -> pd.DataFrame:
    """Summarise :func:`slopes`: n times the MSE, the bound on it, and 95% intervals' coverage."""
    summary = summarise(results, TRUTH[1]).droplevel("parameter")
    summary[["mse", "mse_mce"]] *= design.n
    summary["bound"] = np.linalg.inv(design.information())[1, 1]
    return summary[["failed", "mse", "mse_mce", "bound", "coverage", "coverage_mce"]]


def overview(found: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The tables of :func:`efficiency` for several designs, as one."""
    shown = pd.concat(found).drop(columns="bound").rename(index=_ESTIMATORS)
    shown.index = shown.index.map(": ".join)
    return shown.set_axis(["failed", "MSE", "MSE_mce", "covers", "covers_mce"], axis=1)


def standardised(results: pd.DataFrame, name: str, n: int = 1_000) -> pd.DataFrame:
    """The errors of the local estimates in :func:`slopes`, over the deviation of their limit."""
    deviation = math.sqrt(np.linalg.inv(Instruments(name, n).information())[1, 1] / n)
    local = estimates(results).drop(columns="2SLS").rename(columns=_ESTIMATORS)
    return (local - TRUTH[1]) / deviation


def _mean_error(x: Array) -> float:
    form = four_steps(partial(mean_loglik, x), x[: len(x) // 4].mean(), len(x))
    return (form.estimate[0] - SCALE) / form.delta if form.positive_definite else math.inf


@shared
def mean_errors(n: int = MEAN_SIZE, replications: int = 500) -> pd.Series:
    """√n (T - θ₀) for an exponential mean, from the mean of a quarter of the data; ∞ with no T.

    The samples are stratified. An exponential sample's mean has a gamma law, and is independent of
    the data's ratios to it. So we scale each sample to put its mean at the next of evenly spaced
    quantiles of that law, which takes most of the noise out of the errors' distribution.
    """
    rng, levels = np.random.default_rng(shifted(5)), (np.arange(replications) + 0.5) / replications
    errors = []
    for mean in stats.gamma.ppf(levels, n, scale=SCALE / n):
        x = rng.exponential(size=n)
        errors.append(_mean_error(x * (mean / x.mean())))
    return pd.Series(errors)


_printed = partial(Claim, kind="theorem", chapter="asymptotics", result="Theorem 3")
_claim = partial(_printed, repaired=True)
_REPAIR = (
    "the envelope has a finite variance, $V$ is non-singular, and $G$ exists and has full rank"
)
#: For each gap of part (i): its row's name, the paper's claim, what we measure, and our reading.
_GAPS = {
    "K": ("K", r"$K_n - K_{\theta,n}$ tends to zero", "median relative error", _REPAIR),
    "corrected": (
        "step",
        r"$K_n^{-1}S_n - K_{\theta,n}^{-1}S_{\theta,n}$ tends to zero",
        "median length",
        _REPAIR + r"; $S_{\theta,n}$ is the slope at $\theta^*$",
    ),
}


def smooth_claims(frame: pd.DataFrame) -> list[Claim]:
    """The rows for part (i) with smooth moments, where a gap must be below 10/√n."""
    n, last = frame.index[-1], frame.iloc[-1]
    rivals = {"K": 1.0, "corrected": last["start"]}  # K doubled, and no step at all
    return [
        _claim(
            f"asymptotics/theorem-3-i/{name}",
            place="Theorem 3 (i)",
            statement=f"{statement}.",
            evidence=f"Its {measure} with smooth moments, in samples of {n:,}. "
            r"We allow $10/\sqrt n$.",
            reading=reading,
            anchor="tab-asymptotics-gaps",
            paper=0,
            ours=last[column],
            error=last[f"{column}_mce"],
            slack=10 / math.sqrt(n),
            rival=rivals[column],
        )
        for column, (name, statement, measure, reading) in _GAPS.items()
    ]


def jump_claims(frame: pd.DataFrame) -> list[Claim]:
    """The rows for part (i) with moments that jump, where a gap must fall faster than n^(-1/8).

    That is half way between the rate n^(-1/4) of the theory and a gap that stays open.
    """
    return [
        _claim(
            f"asymptotics/theorem-3-i/{name}-jumps",
            place="Theorem 3 (i)",
            statement=f"{statement}, even if the moments have no derivative.",
            evidence=f"The exponent of $n$ in its {measure}, with moments that jump. It must be "
            "below $-1/8$, half the theoretical exponent.",
            reading=reading,
            anchor="tab-asymptotics-gaps",
            paper=0,
            ours=power,
            error=error,
            relation="<",
            slack=1 / 8,
        )
        for column, (name, statement, measure, reading) in _GAPS.items()
        for power, error in [exponent(frame, column)]
    ]


def bounded_claim(*frames: pd.DataFrame) -> Claim:
    """The row for part (ii), whose rival is the cube-root rate that a step function can cause.

    The ideal error is bounded, by the central limit theorem, and shares each sample's noise. So the
    ratio to it shows any growth far more sharply than the error itself.
    """
    power, error = max(exponent(frame, "relative") for frame in frames)
    return _claim(
        "asymptotics/theorem-3-ii",
        place="Theorem 3 (ii)",
        statement=r"$\delta_n^{-1}(T_n - \theta)$ is bounded in probability.",
        evidence="The exponent of $n$ in its median size relative to an efficient estimate's, in "
        "the worse of two designs. Convergence like $n^{-1/3}$ would give twice the bound.",
        reading=_REPAIR,
        anchor="tab-asymptotics-gaps",
        paper=1 / 12,
        ours=power,
        error=error,
        relation="<",
    )


def limit_claims(errors: pd.Series, n: int = MEAN_SIZE) -> list[Claim]:
    """The rows for part (iii), from :func:`mean_errors`. For a mean, G'V⁻¹G is 1 / variance."""
    squares, information = errors**2, SCALE**-2
    distance = stats.kstest(errors / math.sqrt(squares.mean()), "norm").statistic
    row = partial(
        _claim, place="Theorem 3 (iii)", anchor="asymptotics-mean", slack=10 / math.sqrt(n)
    )
    return [
        row(
            "asymptotics/theorem-3-iii/normal",
            statement=r"In a just-identified model, $\delta_n^{-1}(T_n - \theta_0)$ tends to a "
            "centred normal distribution.",
            evidence="Its Kolmogorov distance from normality, for exponential data. We allow "
            r"$10/\sqrt n$.",
            gist="The paper's step is asymptotically normal.",
            headline="Invert the printed variance, and use our Theorem 2 and Proposition 2. With "
            "moments that jump, convergence is slow.",
            reading=_REPAIR,
            paper=0,
            ours=distance,
        ),
        row(
            "asymptotics/theorem-3-iii/variance",
            kind="formula",
            repaired=False,
            statement=r"The variance of the limit is $G'V^{-1}G$.",
            misprint="$(G'V^{-1}G)^{-1}$, as in Theorem 4",
            evidence="$n$ times the MSE, for the mean of data with variance 4.",
            paper=1 / information,
            ours=squares.mean(),
            # With one sample in each stratum, neighbours show the noise within a stratum.
            error=math.sqrt((squares.diff() ** 2).mean() / 2 / len(squares)),
            rival=information,
        ),
    ]


def counterexample_claim(frame: pd.DataFrame) -> Claim:
    """The row for part (ii) as printed, from :func:`.hypotheses.medians` without a variance."""
    power, error = exponent(frame, "error")
    return _printed(
        "asymptotics/theorem-3-ii/printed",
        place="Theorem 3 (ii)",
        statement=r"Under Condition 1 alone, $\delta_n^{-1}(T_n - \theta)$ is bounded in "
        "probability.",
        evidence="The exponent of $n$ in its median size, for the mean of $t(1.5)$ data "
        r"(infinite variance). The threshold is half the exponent for $\delta_n = n^{-1/2}$.",
        reading=hypotheses.OWN_RATE,
        anchor="asymptotics-counterexamples",
        paper=1 / 12,
        ours=power,
        error=error,
        relation="<",
    )


def lan_claim(remainders: pd.DataFrame, n: int = 10_000) -> Claim:
    """The row for the first half of part (iii), from :func:`.hypotheses.implied_laws`."""
    return _claim(
        "asymptotics/theorem-3-iii/lan",
        place="Theorem 3 (iii)",
        statement="If the implied probabilities are differentiable in quadratic mean, the "
        "implied distributions are locally asymptotically normal.",
        evidence=r"The mean absolute remainder at $\tau = 1$, for Poisson counts drawn from the "
        rf"implied distribution of {n:,} exponential variables. We allow $10/\sqrt n$.",
        reading=_REPAIR + "; the sample is held fixed, and only the Poisson counts are random",
        anchor="asymptotics-mean",
        paper=0,
        ours=remainders["counts"].mean(),
        error=remainders["counts"].sem(),
        slack=10 / math.sqrt(n),
        rival=0.5,  # no quadratic term
    )


def claims() -> list[Claim]:
    """The ledger's rows for Theorem 3."""
    smooth, median = runs().values()
    return [
        *smooth_claims(smooth),
        *jump_claims(median),
        bounded_claim(smooth, median),
        counterexample_claim(hypotheses.medians("t(1.5), own rate")),
        lan_claim(hypotheses.implied_laws()),
        *limit_claims(mean_errors()),
    ]
