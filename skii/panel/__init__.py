"""Dynamic panels with fixed effects, and the usual estimators to compare with."""

from ._comparators import (
    BootstrapResult,
    hahn_kuersteiner,
    lsdv,
    nickell_bias,
    wild_bootstrap,
)
from ._estimator import PanelARIndirectCS

__all__ = [
    "BootstrapResult",
    "PanelARIndirectCS",
    "hahn_kuersteiner",
    "lsdv",
    "nickell_bias",
    "wild_bootstrap",
]
