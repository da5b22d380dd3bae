"""Comparing statistics: scorers, size and power studies, and a choice that stays exact."""

from ._power_search import PowerSearch
from ._scorers import band_width_score, set_volume_score
from ._study import RejectionRates, rejection_rates

__all__ = [
    "PowerSearch",
    "RejectionRates",
    "band_width_score",
    "rejection_rates",
    "set_volume_score",
]
