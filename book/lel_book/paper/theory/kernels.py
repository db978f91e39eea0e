"""From Hellinger affinities to a covariance kernel, and from the kernel to the matrix K."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import integrate, stats

import lel
from lel.linalg import Array
from lel_book.paper.claims import Claim
from lel_book.paper.theory.design import SHAPES, TRUTH, Sample, Shape, averages, simulate
from lel_book.paper.theory.divisibility import EXACT
from lel_book.paper.theory.expansion import REMAINDER
from lel_book.seeds import shifted
from lel_book.sharing import shared

#: Two unit normal laws, by their means. The base measure, and the mid-point, is N(0, 1).
PAIR = (0.7, 1.3)

Kernel = Callable[[Array, Array], Array]
#: Three covariance kernels, each with the exponent of its rate δₙ.
KERNELS: dict[str, tuple[Kernel, float]] = {
    "shift": (np.multiply, 0.5),
    "curved": (lambda s, t: np.exp(-((s - t) ** 2) / 2), 0.5),
    "change point": (np.minimum, 1.0),
}


def affinity(a: float, b: float) -> float:
    """∫ √(dP_a dP_b) for N(a, 1) and N(b, 1), by quadrature."""

    def root(x: float) -> float:
        return math.exp(-((x - a) ** 2 + (x - b) ** 2) / 4) / math.sqrt(2 * math.pi)

    return float(integrate.quad(root, -np.inf, np.inf)[0])


def interpolate(q: Array, middle: int) -> Array:
    """Turn a matrix of squared distances Q into the kernel centred at one of its points."""
    return (q[:, [middle]] + q[[middle], :] - q) / 2


def brownian(thetas: Array, middle: int, paths: int = 5_000, batches: int = 20) -> Array:
    """Estimate a kernel from affinities alone, once for each batch of simulated paths.

    The signal is 1 up to time θ and 0 after it, in white noise, and ``thetas`` rise from zero.
    Under θ = 0 the log-likelihood is W(θ) - θ/2, so the kernel centred there is min(θ, ϑ).
    """
    rng, steps, kernels = np.random.default_rng(shifted(1)), np.diff(thetas, prepend=0.0), []
    for _ in range(batches):
        noise = (rng.standard_normal((paths, len(thetas))) * steps**0.5).cumsum(axis=1)
        roots = np.exp((noise - thetas / 2) / 2)
        roots /= np.linalg.norm(roots, axis=0)  # each simulated law has mass one
        kernels.append(interpolate(-8 * np.log(roots.T @ roots), middle))
    return np.array(kernels)


def second_difference(kernel: Kernel, step: float) -> tuple[float, float]:
    """The exact mean and deviation of Step 2's K at θ* = 0, over the centred kernel Q(step, 0).

    They would be one and zero if K recovered the kernel.
    """
    points = step * np.arange(3.0)
    c = kernel(points[:, None], points)
    q = c.diagonal() + c[0, 0] - 2 * c[0]
    weights = np.array([-1.0, 2.0, -1.0])
    return -weights @ q / 2 / q[1], math.sqrt(max(weights @ c @ weights, 0)) / q[1]


def differences(sizes: tuple[int, ...] = (1, 100, 10_000)) -> pd.DataFrame:
    """Step 2 on n copies of each experiment, with a step that keeps Q of order one."""
    rows = {
        (name, n): second_difference(_copies(kernel, n), n**-rate)
        for name, (kernel, rate) in KERNELS.items()
        for n in sizes
    }
    index = pd.MultiIndex.from_tuples(rows, names=["kernel", "n"])
    return pd.DataFrame(list(rows.values()), index=index, columns=["mean", "sd"])


def _copies(kernel: Kernel, n: int) -> Kernel:
    return lambda s, t: n * kernel(s, t)


def distances(weights: Array) -> Array:
    """The squared distances Q between Poissonised EL fits, given a row of weights for each."""
    roots = np.sqrt(weights)
    squares: Array = 8 * weights.shape[1] * (1 - roots @ roots.T)
    return squares


def curvatures(shape: Shape, sample: Sample, length: float = 1.0) -> tuple[float, float]:
    """Estimate the information from three EL solves: by Step 2, and by interpolating Q."""
    n = len(sample[0])
    points = TRUTH + length * np.arange(3) / math.sqrt(n)
    weights = np.array([lel.el_ratio(shape.moments(t, sample)).weights for t in points])
    loglik, kernel = np.log(weights).sum(axis=1), interpolate(distances(weights), 0)
    return -np.diff(loglik, 2)[0] / length**2, kernel[1, 2] / (2 * length**2)


@shared
def recovery(sizes: tuple[int, ...] = (400, 6_400), replications: int = 200) -> pd.DataFrame:
    """The mean and the deviation of both estimates, as multiples of G'V⁻¹G."""
    rng, rows = np.random.default_rng(shifted(2)), {}
    for n in sizes:
        samples = (simulate(rng, n) for _ in range(replications))
        found = np.array([[curvatures(s, sample) for s in SHAPES.values()] for sample in samples])
        for name, both in zip(SHAPES, found.transpose(1, 2, 0), strict=True):
            for route, values in zip(("Step 2", "q"), both / SHAPES[name].information, strict=True):
                variance, error = averages("variance", (values - values.mean()) ** 2).values()
                spread = {"sd": variance**0.5, "sd_mce": error / (2 * variance**0.5)}
                rows[name, n, route] = averages("mean", values) | spread
    frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["moment", "n", "from"])
    return frame.loc[list(SHAPES)]


def formulas(pair: tuple[float, float] = PAIR) -> pd.DataFrame:
    """Printed formulas and their corrections, beside values found another way."""
    a, b = pair
    points, distance = (a, b, 0.0), (a - b) ** 2
    q = -8 * np.log([[affinity(s, t) for s in points] for t in points])
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    weights = weights / weights.sum()

    def ratio(s: float, t: float, mean: float = 0.0) -> Array:
        """Λ(s, t) at the quadrature nodes of N(mean, 1)."""
        return stats.norm.logpdf(nodes + mean, s) - stats.norm.logpdf(nodes + mean, t)

    kernel = np.cov(ratio(a, 0), ratio(b, 0), aweights=weights, ddof=0)[0, 1]
    drift = weights @ ratio(a, b, mean=b)
    swapped = weights @ -(ratio(a, b) - ratio(a, 0) - ratio(0, b))
    step_2 = weights @ -(ratio(a + b, 0) - ratio(a, 0) - ratio(b, 0))
    rows = {
        "affinity": (math.exp(-distance / 4), math.exp(-distance / 8), affinity(a, b)),
        "interpolation": (q[0, 2] + q[2, 1] - q[0, 1], interpolate(q, 2)[0, 1], kernel),
        "log affinity": (drift, drift / 4, math.log(affinity(a, b))),
        "substitution": (swapped, step_2, kernel),
        "parallelogram": (
            2 * (a**2 + b**2) + (a + b) ** 2,
            (a + b) ** 2 - 2 * (a**2 + b**2),
            -distance,
        ),
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["printed", "corrected", "true"])


#: For each misprinted row of :func:`formulas`: its place, what is printed, what was meant, and
#: what we computed.
_MISPRINTS = {
    "affinity": (
        "Remark 4",
        (
            r"The log affinity of two Gaussian distributions is $\tfrac14$ of "
            r"$2K(\theta,\vartheta) - K(\theta,\theta) - K(\vartheta,\vartheta)$."
        ),
        r"$\tfrac18$, as in the proof of Theorem 2",
        "The affinity of $N(0.7, 1)$ and $N(1.3, 1)$, by numerical integration.",
    ),
    "interpolation": (
        "Remark 4",
        r"The kernel is $q(\theta,u) + q(u,\vartheta) - q(\theta,\vartheta)$, for a mid-point $u$.",
        "half of this expression, for the kernel centred at $u$",
        "The covariance of two log-likelihood ratios, by numerical integration.",
    ),
    "parallelogram": (
        "Proof of Theorem 2",
        (
            r"The sum of $2(\lVert\theta\rVert^2 + \lVert\vartheta\rVert^2)$ and "
            r"$\lVert\theta+\vartheta\rVert^2$ is $-\lVert\theta-\vartheta\rVert^2$."
        ),
        "a minus sign on the first term",
        r"The value of $-\lVert\theta-\vartheta\rVert^2$ for the numbers 0.7 and 1.3.",
    ),
}


def formula_claims(found: pd.DataFrame) -> list[Claim]:
    """Judge the three misprints and the advice of Remark 4 by a table of :func:`formulas`."""
    rows = [
        Claim(
            f"gaussian-kernels/{name}",
            "formula",
            "gaussian-kernels",
            statement,
            paper=found.loc[name, "corrected"],
            ours=found.loc[name, "true"],
            slack=EXACT,
            place=place,
            anchor="tab-gaussian-kernels-formulas",
            evidence=evidence,
            misprint=meant,
            rival=found.loc[name, "printed"],
        )
        for name, (place, statement, meant, evidence) in _MISPRINTS.items()
    ]
    substitution = Claim(
        "gaussian-kernels/substitution",
        "formula",
        "gaussian-kernels",
        r"For close parameter values, $\Lambda_n$ can stand in for $q$ in three-point "
        "interpolation.",
        paper=found.loc["substitution", "true"],
        ours=found.loc["substitution", "corrected"],
        slack=EXACT,
        reading="the log-likelihood ratios are taken at the probes of Step 2",
        place="Remark 4 and its footnote",
        anchor="gaussian-kernels-paper",
        evidence="The interpolated kernel. The remark's own three points give zero, however "
        "close they are.",
        rival=found.loc["substitution", "printed"],
    )
    return [*rows, substitution]


def hellinger(found: pd.DataFrame) -> Claim:
    """Judge Section 1's likeness to Hellinger's distance by one moment's :func:`recovery`."""
    n = found.index.unique("n")[-1]
    step, distance = found.loc[n, "Step 2"], found.loc[n, "q"]
    return Claim(
        "gaussian-kernels/hellinger",
        "formula",
        "gaussian-kernels",
        "The linear-quadratic form has much the same structure as Hellinger's distance.",
        paper=distance["mean"],
        ours=step["mean"],
        error=step["mean_mce"],
        slack=REMAINDER / math.sqrt(n),
        reading="both give the same inner product near the truth; robustness does not follow",
        place="Section 1, on other criteria",
        anchor="tab-gaussian-kernels-el",
        evidence="The mean curvature from Step 2 and from Hellinger distances, as multiples of "
        "the information, for a moment with a kink.",
    )


def claims() -> list[Claim]:
    """What the paper says of Hellinger's distance, in Section 1, Remark 4 and a proof."""
    return [*formula_claims(formulas()), hellinger(recovery().loc["kink"])]
