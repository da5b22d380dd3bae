"""Pictures of fitted estimators. Drawing needs the ``plot`` extra."""

from ._auxiliary import AuxiliaryTableDisplay
from ._curves import BindingFunctionDisplay, NullDistributionDisplay, PowerDisplay
from ._forecasts import ForecastDisplay
from ._residuals import ResidualDisplay
from ._responses import ImpulseResponseDisplay
from ._sets import ConfidenceSetDisplay, PValueDisplay

__all__ = [
    "AuxiliaryTableDisplay",
    "BindingFunctionDisplay",
    "ConfidenceSetDisplay",
    "ForecastDisplay",
    "ImpulseResponseDisplay",
    "NullDistributionDisplay",
    "PValueDisplay",
    "PowerDisplay",
    "ResidualDisplay",
]
