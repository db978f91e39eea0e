"""Models that several test files share."""

import warnings
from functools import partial

import numpy as np
from scipy.signal import lfilter

import lel


def euler_data():
    frame = lel.datasets.load_macrodata()
    consumption = (frame["realcons"] / frame["pop"]).to_numpy()
    prices, rate = frame["cpi"].to_numpy(), frame["tbilrate"].to_numpy()
    return consumption[1:] / consumption[:-1], (1 + rate[:-1] / 400) * prices[:-1] / prices[1:]


def euler_moments(theta, data):
    growth, returns = data
    error = theta[0] * growth[1:] ** -theta[1] * returns[1:] - 1
    return np.column_stack([error, error * growth[:-1], error * returns[:-1]])


def euler(start=(1.0, 1.0)):
    return lel.MomentModel(euler_moments, euler_data(), start, ["beta", "gamma"])


def iv_sample(seed=0, n=300, strength=1.0):
    """Return y, x = (1, endogenous) and z = (1, three instruments); the truth is (1, 2)."""
    rng = np.random.default_rng(seed)
    z = np.column_stack([np.ones(n), rng.normal(size=(n, 3))])
    v = rng.normal(size=n)
    x = np.column_stack([np.ones(n), strength * z[:, 1:] @ [0.7, 0.5, 0.3] + v])
    return x @ [1.0, 2.0] + 0.6 * v + 0.8 * rng.normal(size=n), x, z


def linear_moments(theta, data):
    y, x, z = data
    return z * (y - x @ theta)[:, None]


def median_moments(theta, data):
    y, x, z = data
    return z * ((y <= x @ theta) - 0.5)[:, None]


def function(y, x, z, moments=linear_moments, **options):
    """Return a linear model as a function, with the labels of a LinearIV."""
    return lel.MomentModel(moments, (y, x, z), {f"x{j}": 0 for j in range(x.shape[1])}, **options)


ESTIMATORS = {
    "gmm": lel.fit_gmm,
    "el": lel.fit_el,
    "local": lel.fit_local,
    **{kind: lambda m, kind=kind: lel.fit_gel(m, kind) for kind in ("et", "etel", "hd", "cue")},
}


def _warned(category, call, /, *args, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call(*args, **options)
    return result, " ".join(str(w.message) for w in caught if issubclass(w.category, category))


#: A call's result, and the text of its warnings about inference, or of all lel's warnings.
said, heard = partial(_warned, lel.InferenceWarning), partial(_warned, lel.LELWarning)


def persistent(rng, n, rho=0.8):
    """Draw an AR(1) series with a variance of about one."""
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=n))


def newey_west(g, lags):
    """Return Σ gᵢgᵢ' plus the autocovariances, under Bartlett's weights."""
    total = g.T @ g
    for j in range(1, lags + 1):
        total += (1 - j / (lags + 1)) * (g[j:].T @ g[:-j] + g[:-j].T @ g[j:])
    return total
