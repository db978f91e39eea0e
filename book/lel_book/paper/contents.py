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
        "Localising eases the computation, and suits contaminated data.",
        "One step replaces the search ({doc}`local-estimator`). It does not resist outliers "
        "({doc}`contamination`).",
    ),
    Item(
        "Section 2, Condition 1",
        "dual/.*|consistency/(rank|union)|quadratic-form/sum|asides/earlier-proofs",
        "EL is computed through its multiplier.",
        "The formulas hold, apart from slips ({doc}`dual`, {doc}`consistency`).",
    ),
    Item("Theorem 1"),
    Item(
        "Section 3.1, Remark 1, Appendix B",
        "divisibility/.*",
        "Poisson sums approximate divisible laws, and the implied probabilities are independent.",
        "The first is true. The second needs a multiplier that is fixed in advance "
        "({doc}`divisibility`).",
    ),
    Item("Theorem 2"),
    Item(
        "Remarks 2 and 3",
        "contiguity/remark-2|beyond/non-smooth/cheaper",
        "The step needs a likelihood, and avoids a singular Hessian.",
        "Another criterion can lose information ({doc}`contiguity`). Wide probes find a peak "
        "where the Hessian has none ({doc}`non-smooth`).",
    ),
    Item(
        "Remark 4",
        "gaussian-kernels/(?!hellinger).*",
        "Interpolation recovers a Gaussian kernel.",
        "It does, once the constants are corrected ({doc}`gaussian-kernels`).",
    ),
    Item("Proposition 1"),
    Item(
        "Remarks 5 and 6",
        "quadratic-form/quadratic-mean|asides/weaker",
        "The quadratic form asks less than differentiability in quadratic mean.",
        "That depends on how the derivative's step shrinks ({doc}`quadratic-form`).",
    ),
    Item(
        "Section 4, the definition",
        "local-estimator/step.*|asides/posterior",
        "The estimator goes to the peak of a fitted quadratic.",
        "It is `fit_local` with the paper's scheme ({doc}`local-estimator`).",
    ),
    Item("Proposition 2"),
    Item(
        "Remarks 7 and 8",
        "curvature/remark-8",
        "Any start that converges at the usual rate will do.",
        "One step removes a bias that shrinks, and not a fixed one ({doc}`curvature`).",
    ),
    Item("Theorem 3"),
    Item("Theorem 4"),
)

EXPERIMENTS = (
    Item(
        "Table 1",
        "(appendix|linear)/iteration",
        "One run of the iteration.",
        "Its sample is not given, so we cannot repeat it. We read our damping off its first rows "
        "({numref}`tab-linear-study-iteration`).",
    ),
    Item(
        "Section 5.1",
        "linear/(from-.*|bias/.*)|asides/iv-variance",
        "Local EL has the lowest error.",
        "From least squares it has, if it takes short steps and stops early ({doc}`linear-study`).",
    ),
    Item(
        "Table 2",
        "linear/([IV]+/.*|EL|header)",
        "The linear study's results.",
        "We fit a design to some cells, and test it on others. Exact EL equals IV, unlike the "
        "printed rows ({numref}`tab-linear-study-1` to {numref}`tab-linear-study-4`).",
    ),
    Item(
        "Section 5.2",
        "short-rate/(.* beats .*|bias|moments/.*)",
        "Local EL improves on EL.",
        "In our design they tie wherever the moments have a root ({doc}`short-rate`).",
    ),
    Item(
        "Table 3",
        "short-rate/(I+/.*|slip|mad)",
        "The short-rate study's results.",
        "Its parameters and sample length are not given, so our numbers cannot be compared "
        "({numref}`tab-short-rate-results`).",
    ),
    Item(
        "Figures 6.1 and 6.2",
        "linear/normality",
        "Q-Q plots: local EL is closer to normal than EL.",
        "We find no such gap ({numref}`fig-linear-study-qq`). The paper's EL comes from a search "
        "that it does not describe.",
    ),
    Item(
        "Figure 6.3",
        "linear/from-LS/spread",
        "Densities in cases I and II: local EL is more concentrated.",
        "Ours is too ({numref}`fig-linear-study-density`).",
    ),
    Item(
        "Figure 6.4",
        "linear/from-IV",
        "Densities in cases III and IV, started from IV.",
        "Our local EL stays with IV ({numref}`fig-linear-study-density`). Any gain turns on "
        "directions that are not given.",
    ),
    Item(
        "Figure 6.5",
        "linear/irregular(/local)?",
        "Contamination makes the likelihood irregular.",
        "A huge outlier turns its hill into a spike ({numref}`fig-linear-study-likelihood`). The "
        "sample is ours, since the paper's is not given.",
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
        "A recipe that approximates the step.",
        "Its Hessian has the wrong units, so it is not the estimator of the theorems "
        "({doc}`appendix`).",
    ),
)
