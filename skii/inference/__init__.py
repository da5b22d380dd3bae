"""The Monte Carlo test, the search and the set. Nothing here knows a model."""

from ._confidence_set import ConfidenceSet
from ._monte_carlo import MonteCarloResult, MonteCarloTest

__all__ = ["ConfidenceSet", "MonteCarloResult", "MonteCarloTest"]
