"""Monte Carlo studies: the runner and its summaries."""

from functools import partial

from lel.moved import old_attribute
from lel.studies.runner import monte_carlo
from lel.studies.summaries import estimates, failures, summarise

__all__ = ["estimates", "failures", "monte_carlo", "summarise"]
__getattr__ = partial(old_attribute, __name__)
