"""Inference that stays valid where the usual standard errors fail."""

from . import auxiliary, model_selection, noncausal, panel, systems
from ._base._diagnostics import ResidualDiagnostics
from ._base._method import Method
from ._comparisons._difference import difference
from ._comparisons._table import Comparison, compare
from ._kernels import use_numba
from ._migrations import _format1, _later_options
from ._storage._records import publish as _publish
from ._summary import Summary
from .arma import ARMAIndirectCS
from .auxiliary import AuxiliaryEstimator
from .inference import ConfidenceSet, MonteCarloResult, MonteCarloTest
from .noncausal import MixedCausalAR
from .panel import PanelARIndirectCS
from .simulator import IndirectCS
from .systems import LocalProjections, StructuralVAR

__version__ = "0.4.0"

__all__ = [
    "ARMAIndirectCS",
    "AuxiliaryEstimator",
    "Comparison",
    "ConfidenceSet",
    "IndirectCS",
    "LocalProjections",
    "Method",
    "MixedCausalAR",
    "MonteCarloResult",
    "MonteCarloTest",
    "PanelARIndirectCS",
    "ResidualDiagnostics",
    "StructuralVAR",
    "Summary",
    "compare",
    "difference",
    "use_numba",
]


_publish(
    __name__,
    auxiliary.__name__,
    model_selection.__name__,
    noncausal.__name__,
    panel.__name__,
    systems.__name__,
)
_format1.install()
_later_options.install()
