"""How the distance of the probes, and the choice of score, decide whether local EL works."""

from functools import partial

import pandas as pd

from lel import fit_local
from lel.studies.runner import Methods
from lel_book.beyond.quantile import MAIN, Design, record
from lel_book.beyond.rivals import BASELINES, multiplier_step
from lel_book.sharing import shared

DESIGN = Design(0.25, "t(3)")
RADII = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
REPLICATIONS = 200


@shared
def by_radius(replications: int = REPLICATIONS) -> pd.DataFrame:
    """Return the record of one step from the auxiliary estimate, by scheme and radius."""
    step = partial(fit_local, iterations=1, grid=0)
    methods = {
        f"{scheme} {radius}": partial(step, scheme=scheme, radius=radius)
        for scheme in ("paper", "central")
        for radius in RADII
    }
    methods |= {"unit 0": partial(step, scheme="paper"), "default 0": partial(fit_local)}
    records = record(DESIGN, methods, replications)[MAIN]
    keys = [(name.split()[0], float(name.split()[1])) for name in records.index]
    return records.set_axis(pd.MultiIndex.from_tuples(keys, names=["scheme", "radius"]))


@shared
def baselines(replications: int = REPLICATIONS) -> pd.DataFrame:
    """Return the records of the start and of the simplest rivals, on the same samples."""
    return record(DESIGN, BASELINES, replications)[MAIN]


@shared
def by_score(design: Design, replications: int) -> pd.DataFrame:
    """Return the records of the default, of a step by EL's own score, and of the baselines."""
    methods: Methods = {"fit_local": fit_local, "EL's own score": multiplier_step, **BASELINES}
    return record(design, methods, replications)[MAIN]
