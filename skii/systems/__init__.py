"""Several series that respond to each other."""

from ._local_projections import LocalProjections
from ._tests import FirstStage, GrangerResult
from ._var import StructuralVAR

__all__ = ["FirstStage", "GrangerResult", "LocalProjections", "StructuralVAR"]
