"""Several series that respond to each other."""

from ._tests import FirstStage, GrangerResult
from ._var import StructuralVAR

__all__ = ["FirstStage", "GrangerResult", "StructuralVAR"]
