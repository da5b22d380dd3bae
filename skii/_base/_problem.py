"""What a model hands to everything that knows no model."""

from collections.abc import Sequence
from typing import Generic, TypeVar

from .._profile._misfit import Misfit
from ..inference._space import Space
from ._method import Method

Sample = TypeVar("Sample")


class Problem(Generic[Sample]):
    """Checked samples of one layout, with a resolved method, a level and a seed.

    A fit has one sample, and a study many. Plots and studies see no more of a model than this
    and the estimator's public attributes.
    """

    #: The regressors, whose coefficients follow the space's in ``params_``.
    exog_names: Sequence[str] = ()
    #: The same, and then any linear trend or drift: all that enters linearly.
    slope_names: Sequence[str] = ()

    def __init__(
        self,
        samples: list[Sample],
        space: Space,
        method: Method,
        alpha: float,
        seed: int,
    ) -> None:
        self.samples = samples
        self.space = space
        self.method = method
        self.alpha = alpha
        self.seed = seed

    @property
    def has_estimate(self) -> bool:
        """False if ``params_`` are only the point that comes nearest to being one."""
        return True

    def misfit(self) -> Misfit:
        """What profile intervals rest on."""
        raise NotImplementedError
