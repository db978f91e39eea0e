"""Write rank_test.json. Run it where ivmodels is installed; lel does not depend on that package.

ivmodels' ``rank_test`` is Cragg and Donald's statistic, which assumes equal variances. Each sample
here pairs every row of instruments with every row of errors. The variances are then equal exactly,
and the robust statistic must agree with it, but for its correction for degrees of freedom.
"""

import json
from importlib.metadata import version
from pathlib import Path

import numpy as np
from ivmodels.tests import rank_test

rng, cases = np.random.default_rng(0), []
for instruments, regressors, apart in [(4, 2, 0.05), (2, 2, 0.5), (5, 3, 0.3)]:
    rows = rng.integers(-9, 10, size=(12, 1 + instruments))  # the first column is exogenous
    errors = rng.integers(-9, 10, size=(4, regressors))
    slopes = (1 + apart * rng.normal(size=(1 + instruments, regressors))).round(2)
    z = np.repeat(rows, len(errors), axis=0).astype(float)
    x = z @ slopes + np.tile(errors, (len(rows), 1))
    statistic, _ = rank_test(z[:, 1:], x, C=z[:, :1], fit_intercept=True)
    parts = {"rows": rows, "errors": errors, "slopes": slopes}
    cases.append({name: part.tolist() for name, part in parts.items()} | {"statistic": statistic})
text = json.dumps({"ivmodels": version("ivmodels"), "cases": cases})
Path(__file__).with_name("rank_test.json").write_text(text + "\n")
