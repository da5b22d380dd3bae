"""Pictures of fitted estimators. Drawing needs the ``plot`` extra."""

from ._curves import BindingFunctionDisplay, NullDistributionDisplay, PowerDisplay
from ._residuals import ResidualDisplay
from ._sets import ConfidenceSetDisplay, PValueDisplay
from ._time import ForecastDisplay, ImpulseResponseDisplay

__all__ = [
    "BindingFunctionDisplay",
    "ConfidenceSetDisplay",
    "ForecastDisplay",
    "ImpulseResponseDisplay",
    "NullDistributionDisplay",
    "PValueDisplay",
    "PowerDisplay",
    "ResidualDisplay",
]
