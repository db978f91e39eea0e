"""The paper's contents in its own order, each with what we get and the ledger's rows on it."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from lel_book.paper.claims import Claim


class Item(NamedTuple):
    """A passage, theorem, table or figure. Its texts are MyST, and hold no computed number."""

    name: str
    #: A pattern for the keys of its rows. A theorem or a proposition finds its rows by its name.
    keys: str = ""
    #: What the paper says, and what we get. Without them, the headline among its rows says both.
    says: str = ""
    ours: str = ""

    def rows(self, claims: Iterable[Claim]) -> list[Claim]:
        """Pick the rows that judge this item."""
        return [c for c in claims if c.result == self.name or re.fullmatch(self.keys, c.key)]


THEORY = (
    Item("The abstract", "quadratic-form/abstract"),
    Item(
        "Section 1",
        "curvature/(linear-programming|last-iteration|hellinger)|gaussian-kernels/hellinger"
        "|asides/contiguity|linear/irregular/.*|beyond/contamination",
        "Local EL simplifies the computation, and suits contaminated data.",
        "One step replaces the search over the parameter ({doc}`local-estimator`), but the "
        "estimate does not resist outliers ({doc}`contamination`).",
    ),
    Item(
        "Section 2, Condition 1",
        "dual/.*|consistency/(rank|union)|quadratic-form/sum|asides/earlier-proofs",
        "EL can be computed from a Lagrange multiplier.",
        "The formulas hold, apart from slips ({doc}`dual`, {doc}`consistency`).",
    ),
    Item("Theorem 1"),
    Item(
        "Section 3.1, Remark 1, Appendix B",
        "divisibility/.*",
        "Poisson sums approximate infinitely divisible distributions, and the implied "
        "probabilities are independent.",
        "The approximation holds. Independence holds if the multiplier is fixed, not estimated "
        "({doc}`divisibility`).",
    ),
    Item("Theorem 2"),
    Item(
        "Remarks 2 and 3",
        "contiguity/remark-2|beyond/non-smooth/cheaper",
        "The step should be based on a likelihood, and it avoids a singular Hessian.",
        "A step on another criterion can lose information ({doc}`contiguity`). Widely spaced "
        "probes can work when a numerical Hessian fails ({doc}`non-smooth`).",
    ),
    Item(
        "Remark 4",
        "gaussian-kernels/(?!hellinger).*",
        "Interpolation recovers the covariance kernel of a Gaussian experiment.",
        "It does, once the constants are corrected ({doc}`gaussian-kernels`).",
    ),
    Item("Proposition 1"),
    Item(
        "Remarks 5 and 6",
        "quadratic-form/quadratic-mean|asides/weaker",
        "The quadratic expansion is a weaker condition than differentiability in quadratic mean.",
        "It is weaker if the change in the parameter shrinks in a fixed sample. If it shrinks "
        "only as the sample grows, both hold in our examples ({doc}`quadratic-form`).",
    ),
    Item(
        "Section 4, the definition",
        "local-estimator/step.*|asides/posterior",
        "The estimator steps to the peak of a fitted quadratic.",
        "It does ({doc}`local-estimator`).",
    ),
    Item("Proposition 2"),
    Item(
        "Remarks 7 and 8",
        "curvature/remark-8",
        "Any root-n-consistent auxiliary estimate can be used.",
        "One step removes a bias of that order, but not a fixed bias ({doc}`curvature`).",
    ),
    Item("Theorem 3"),
    Item("Theorem 4"),
)

EXPERIMENTS = (
    Item(
        "Table 1",
        "(appendix|linear)/iteration",
        "One run of the iteration.",
        "We cannot repeat the run without its sample. We infer the damping from the table's "
        "first rows ({numref}`tab-linear-study-iteration`).",
    ),
    Item(
        "Section 5.1",
        "linear/(from-.*|bias/.*)|asides/iv-variance",
        "Local EL has the lowest error.",
        "The damped iteration has the lowest error if it starts from least squares and stops "
        "early ({doc}`linear-study`).",
    ),
    Item(
        "Table 2",
        "linear/([IV]+/.*|EL|header)",
        "The linear study's results.",
        "We choose our settings to match some printed numbers, and test them on others. Global "
        "EL equals IV, but their printed rows differ ({numref}`tab-linear-study-1` to "
        "{numref}`tab-linear-study-4`).",
    ),
    Item(
        "Section 5.2",
        "short-rate/(.* beats .*|bias|moments/.*)",
        "Local EL improves on EL.",
        "In our design the methods agree whenever the sample moment equations have a solution "
        "({doc}`short-rate`).",
    ),
    Item(
        "Table 3",
        "short-rate/(I+/.*|slip|mad)",
        "The short-rate study's results.",
        "The true parameters and the sample length are not given, so our numbers cannot be "
        "compared with the paper's ({numref}`tab-short-rate-results`).",
    ),
    Item(
        "Figures 6.1 and 6.2",
        "linear/normality",
        "Quantile (Q-Q) plots: local EL is closer to normal than EL.",
        "We find no such difference ({numref}`fig-linear-study-qq`). The paper's EL estimates come "
        "from a search that it does not describe.",
    ),
    Item(
        "Figure 6.3",
        "linear/from-LS/spread",
        "Densities in cases I and II: local EL is more concentrated.",
        "The damped iteration is more concentrated too ({numref}`fig-linear-study-density`).",
    ),
    Item(
        "Figure 6.4",
        "linear/from-IV",
        "Densities in cases III and IV, started from IV.",
        "The paper's step usually stays close to IV ({numref}`fig-linear-study-density`). Any "
        "improvement depends on directions that the paper does not give.",
    ),
    Item(
        "Figure 6.5",
        "linear/irregular(/local)?",
        "Contamination makes the likelihood irregular.",
        "A huge outlier gives the log-likelihood a very sharp maximum "
        "({numref}`fig-linear-study-likelihood`). We use our own sample, since the paper's is not "
        "given.",
    ),
    Item(
        "Figures 6.6 and 6.7",
        "short-rate/Local EL beats EL",
        "Q-Q plots of the short-rate estimates.",
        "We draw them for our own design, since the paper's is not given "
        "({numref}`fig-short-rate-qq`).",
    ),
    Item(
        "Appendix C",
        "appendix/(?!iteration).*",
        "A recipe that approximates the paper's step.",
        "Its Hessian lacks a curvature's units, so the recipe does not give the estimator of the "
        "theorems ({doc}`appendix`).",
    ),
)
