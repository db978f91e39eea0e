"""The linear-quadratic form of the log-likelihood ratio: what it needs, and how fast it holds."""

import math

import numpy as np
import pandas as pd
from scipy import stats

import lel
from lel.linalg import Array
from lel_book.paper.claims import STANDARD_ERRORS, Claim
from lel_book.paper.theory.definition import four_steps, mean_loglik
from lel_book.paper.theory.design import SHAPES, TRUTH, Sample, Shape, averages, simulate
from lel_book.paper.theory.divisibility import poisson_distance  # noqa: F401  (released here)
from lel_book.seeds import shifted
from lel_book.sharing import shared

#: The sample size of the experiment on a mean.
MEAN_SIZE = 6_400
#: The ledger allows this multiple of n^-½ for a remainder of that order.
REMAINDER = 10
#: Half way from a remainder that stays put to the slowest rate derived, n^-¼.
RATE_SLACK = 1 / 8


def remainders(shape: Shape, sample: Sample, taus: Array) -> tuple[Array, Array]:
    """Λₙ(θ₀ + τ/√n, θ₀) less its form; and the quadratic-mean remainder over its leading term."""
    scores = shape.scores(sample)
    delta, base = len(scores) ** -0.5, lel.el_ratio(shape.moments(TRUTH, sample))
    form, mean_square = [], []
    for tau in taus:
        moved = lel.el_ratio(shape.moments(TRUTH + delta * tau, sample))
        ratio = (base.statistic - moved.statistic) / 2
        form.append(ratio - tau * delta * scores.sum() + tau**2 * shape.information / 2)
        gap = moved.weights**0.5 - base.weights**0.5 * (1 + delta * tau * scores / 2)
        mean_square.append(gap @ gap / (shape.information * (delta * tau / 2) ** 2))
    return np.array(form), np.array(mean_square)


@shared
def shrinkage(
    sizes: tuple[int, ...] = (100, 400, 1_600, 6_400), replications: int = 200
) -> pd.DataFrame:
    """The mean size of both remainders at τ = 1, with fresh samples for each n."""
    rng, rows = np.random.default_rng(shifted(1)), {}
    for n in sizes:
        samples = (simulate(rng, n) for _ in range(replications))
        found = np.abs(
            [[remainders(s, sample, np.ones(1)) for s in SHAPES.values()] for sample in samples]
        )
        for name, (form, square) in zip(SHAPES, found[..., 0].transpose(1, 2, 0), strict=True):
            rows[name, n] = averages("form", form) | averages("DQM", square)
    frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["moment", "n"])
    return frame.loc[list(SHAPES)]


def exponents(frame: pd.DataFrame) -> pd.DataFrame:
    """The least-squares slope of each log remainder on log n, with its Monte Carlo error."""
    rows: dict[str, dict[str, float]] = {}
    for name, group in frame.groupby("moment", sort=False):
        x = np.log(group.index.get_level_values("n").to_numpy())
        weights, rows[name] = (x - x.mean()) / (len(x) * x.var()), {}
        for column in ("form", "DQM"):
            rows[name][column] = weights @ np.log(group[column])
            noise = weights * group[f"{column}_mce"] / group[column]
            rows[name][f"{column}_mce"] = math.hypot(*noise)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("moment")


@shared
def mean_model(n: int = MEAN_SIZE, replications: int = 300) -> pd.DataFrame:
    """The terms of Proposition 1 for a normal mean, where G = -1 and V = 1: a row per sample.

    ``corner`` is the third difference of Λₙ over τ = -1, 0, 1, 2 for the moment x - max(θ, 2θ),
    and ``straight`` the same for x - θ. Any linear-quadratic form makes it zero.
    """
    rng, delta, rows = np.random.default_rng(shifted(2)), n**-0.5, []
    for _ in range(replications):
        x = rng.standard_normal(n)
        at = {t: -lel.el_ratio(x - delta * t).statistic / 2 for t in (-1, 0, 1, 2, 4)}
        rows.append(
            {
                "loglik": at[0],
                "printed loglik": x.mean() ** 2 / (2 * np.mean(x**2)),
                "twice": 2 * (at[1] - at[0]),
                "linear": -delta * x.sum(),
                "K": -(at[2] - 2 * at[1] + at[0]),
                "straight": at[2] - 3 * at[1] + 3 * at[0] - at[-1],
                "corner": at[4] - 3 * at[2] + 3 * at[0] - at[-1],
            }
        )
    frame = pd.DataFrame(rows)
    frame["printed"] = frame["linear"] + delta**2 / 2
    frame["corrected"] = -2 * frame["linear"] - n * delta**2
    return frame


def formulas(frame: pd.DataFrame, n: int = MEAN_SIZE) -> pd.DataFrame:
    """Four printed formulas, their corrections, and what the solved likelihoods give."""
    line = stats.linregress(frame["linear"], frame["twice"])
    variance = averages("S", frame["linear"] ** 2).values()
    loglik, printed = averages("loglik", frame["loglik"]).values(), frame["printed loglik"].mean()
    rows = {
        "linear term": (1.0, -2.0, line.slope, line.stderr),
        "quadratic term": (1 / (2 * n), -1.0, line.intercept, line.intercept_stderr),
        "log ratio": (printed, -n * printed, *loglik),
        "curvature": (frame["K"].mean() / n, frame["K"].mean(), *variance),
    }
    columns = ["printed", "corrected", "measured", "measured_mce"]
    found = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    return found.assign(corrected_mce=pd.Series({"curvature": frame["K"].sem()}))


@shared
def corner_errors(right: float = 2.0, n: int = 400, replications: int = 2_000) -> Array:
    """√n T for the moment X - max(θ, right · θ), from its sample root; NaN if there is no T."""

    def error(x: Array) -> float:
        root = min(x.mean(), x.mean() / right)
        form = four_steps(lambda theta: mean_loglik(x, np.maximum(theta, right * theta)), root, n)
        return form.estimate[0] / form.delta if form.positive_definite else math.nan

    return np.array(
        [error(x) for x in np.random.default_rng(shifted(3)).standard_normal((replications, n))]
    )


@shared
def kink_errors(n: int = 1_600, replications: int = 2_000) -> Array:
    """√n T for the moment X - θ clipped to ±1, from the sample mean; NaN if there is no T."""

    def error(x: Array) -> float:
        form = four_steps(lambda t: mean_loglik((x - t).clip(-1, 1), np.zeros(1)), x.mean(), n)
        return form.estimate[0] / form.delta if form.positive_definite else math.nan

    rng = np.random.default_rng(shifted(4))
    return np.array([error(rng.standard_normal(n)) for _ in range(replications)])


def large_samples() -> pd.DataFrame:
    """Both remainders at a size at which the allowance is a twentieth of the quadratic term."""
    return shrinkage((160_000,), 12)


def theorem_2(found: pd.DataFrame) -> Claim:
    """Judge the repaired Theorem 2 by the largest samples in a table of :func:`shrinkage`."""
    last = found.loc["kink"].iloc[-1]
    return Claim(
        "quadratic-form/theorem-2",
        "theorem",
        "quadratic-form",
        r"The local log-likelihood ratio is $\tau'S - \tfrac12\tau'K\tau + o_p(1)$.",
        paper=0.0,
        ours=last["form"],
        error=last["form_mce"],
        slack=REMAINDER / math.sqrt(last.name),
        reading="instead of infinite divisibility, the envelope has a finite variance, $V$ is "
        "non-singular and $G$ exists; the expansion is about the truth",
        place="Theorem 2",
        anchor="tab-quadratic-form-large",
        evidence=f"The mean absolute difference in samples of {last.name:,}, for a moment with a "
        "kink.",
        rival=SHAPES["kink"].information / 2,  # what a doubled or a missing K would leave
        gist="The log-likelihood is locally quadratic.",
        headline="No sample meets the printed hypothesis. Assume instead a finite, "
        "non-singular variance and a differentiable expected moment.",
        result="Theorem 2",
        repaired=True,
    )


def theorem_2_as_printed(differences: pd.Series, n: int = MEAN_SIZE) -> Claim:
    """Judge the printed Theorem 2 by a column of third differences from :func:`mean_model`."""
    return Claim(
        "quadratic-form/theorem-2/corner",
        "theorem",
        "quadratic-form",
        r"If $\tilde P_\theta$ is infinitely divisible, the local log-likelihood ratio has a "
        "linear-quadratic form.",
        paper=0.0,
        ours=differences.abs().mean(),
        error=differences.abs().sem(),
        slack=REMAINDER / math.sqrt(n),
        reading="the hypothesis refers to the limit; otherwise no sample satisfies it, and the "
        "theorem is vacuously true",
        place="Theorem 2",
        anchor="quadratic-form-corner",
        evidence="The mean absolute third difference when the expected moment has a corner. It is "
        "zero for any quadratic. The limit is Gaussian, and so infinitely divisible.",
        result="Theorem 2",
    )


def _from_normal(errors: Array) -> float:
    return float(stats.kstest(errors / math.sqrt(np.mean(errors**2)), "norm").statistic)


def no_derivative(errors: Array, at_corner: Array | None = None) -> Claim:
    """Judge the abstract by the results of :func:`kink_errors` and :func:`corner_errors`."""
    return Claim(
        "quadratic-form/abstract",
        "formula",
        "quadratic-form",
        "The local estimator is asymptotically normal with no assumption of differentiability.",
        paper=0.0,
        ours=_from_normal(errors),
        # A normal sample exceeds this as seldom as a mean strays by three standard errors.
        slack=stats.kstwo.isf(2 * stats.norm.sf(STANDARD_ERRORS), len(errors)),
        reading="the claim refers to the moments, as in Section 2; their expectation must be "
        "differentiable",
        place="The abstract",
        anchor="quadratic-form-corner",
        evidence="The Kolmogorov distance of its error from a centred normal distribution, for a "
        "kinked moment. The rival is that distance when the expected moment has a corner.",
        rival=None if at_corner is None else _from_normal(at_corner),
        gist="The results need no differentiability.",
        headline="The moments may jump, but their expectation must be differentiable.",
    )


def proposition_1(means: pd.DataFrame, n: int = MEAN_SIZE) -> Claim:
    """Judge both versions of Proposition 1 by a table of :func:`mean_model`."""
    printed, corrected = ((means["twice"] - means[name]).abs() for name in ("printed", "corrected"))
    return Claim(
        "quadratic-form/proposition-1",
        "theorem",
        "quadratic-form",
        r"For smooth moments, twice the log-likelihood ratio is $\delta_n\tau'A_1$ plus "
        r"$\tfrac12\delta_n^2\tau'A_2\tau + o_p(1)$.",
        paper=0.0,
        ours=corrected.mean(),
        error=corrected.sem(),
        slack=REMAINDER / math.sqrt(n),
        reading="the envelope has a finite variance, and the derivative an integrable bound",
        place="Proposition 1",
        anchor="tab-quadratic-form-formulas",
        evidence="The mean absolute remainder, for a normal mean.",
        misprint=r"the coefficients $-2$ and $-n$, in place of $1$ and $\tfrac12$",
        rival=printed.mean(),
        gist="For smooth moments, the quadratic has explicit coefficients.",
        headline="Correct the sign and scale of both coefficients.",
        result="Proposition 1",
    )


def curvature(means: pd.DataFrame, n: int = MEAN_SIZE) -> Claim:
    """Judge whether the sum or the average has the information, here one, as its curvature."""
    return Claim(
        "quadratic-form/sum",
        "formula",
        "quadratic-form",
        r"The log-likelihood $\Lambda_n$, whose curvature is $K$, is an average.",
        paper=1.0,
        ours=means["K"].mean(),
        error=means["K"].sem(),
        slack=REMAINDER / math.sqrt(n),
        place="Section 2",
        anchor="tab-quadratic-form-formulas",
        evidence="The curvature of the sum for a normal mean, whose information is one.",
        misprint="the sum, as in Theorem 2",
        rival=means["K"].mean() / n,
    )


def quadratic_mean(found: pd.DataFrame) -> Claim:
    """Judge Remark 6 by the rate at which the remainder falls in a table of :func:`shrinkage`."""
    rate = exponents(found).loc["jump"]
    return Claim(
        "quadratic-form/quadratic-mean",
        "formula",
        "quadratic-form",
        "Implied probabilities can be differentiable in quadratic mean even if the moments are "
        "not differentiable.",
        paper=0.0,
        ours=rate["DQM"],
        error=rate["DQM_mce"],
        relation="<",
        slack=RATE_SLACK,
        reading=r"the increment is $\tau/\sqrt n$, which shrinks only as $n$ grows",
        place="Remark 6",
        anchor="tab-quadratic-form-exponents",
        evidence="The exponent of $n$ in the relative remainder, for a moment that jumps.",
    )


def claims() -> list[Claim]:
    """Theorem 2, Proposition 1, and the statements around them."""
    means = mean_model()
    return [
        theorem_2_as_printed(means["corner"]),
        theorem_2(large_samples()),
        proposition_1(means),
        no_derivative(kink_errors(), corner_errors()),
        curvature(means),
        quadratic_mean(shrinkage()),
    ]
