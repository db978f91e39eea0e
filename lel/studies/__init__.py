"""Monte Carlo studies: the runner, its summaries, and the paper's designs and claims."""

from lel.studies.runner import monte_carlo
from lel.studies.summaries import estimates, failures, summarise

__all__ = ["estimates", "failures", "monte_carlo", "summarise"]
