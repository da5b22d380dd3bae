"""What a fit did, once every option is decided."""

from dataclasses import dataclass
from typing import Any

from .._random import ErrorLaw
from ..inputs._options import check_choice, check_laws

PROFILE = "profile"
PROJECTION = "projection"
LEAST_REJECTED = "least rejected point"
ROBUST = "robust"


@dataclass(frozen=True)
class Method:
    """What a fit did, with every ``"auto"`` decided. Estimators publish it as ``method_``.

    Attributes
    ----------
    estimate : str
        What ``params_`` are, such as ``"maximum likelihood"`` or ``"least rejected point"``.
    errors : str
        What the intervals assume of the shocks: ``"robust"``, or a law such as ``"normal"``.
    test : str or None
        The statistic of the joint test; None if the model has no joint set.
    intervals : str
        ``"profile"`` or ``"projection"``; for local projections, ``"calibrated t"`` or
        ``"clustered t"``.
    is_exact : bool
        Whether all the intervals cover at any sample size, under the assumptions that the
        summary names. A joint test can be exact where they are not.

    Examples
    --------
    >>> from skii import ARMAIndirectCS
    >>> from skii.datasets import make_arma
    >>> model = ARMAIndirectCS((2, 0), errors="robust").fit(make_arma(random_state=0))
    >>> model.method_.estimate, model.method_.intervals, model.method_.is_exact
    ('weighted score', 'profile', False)
    """

    estimate: str
    errors: str
    test: str | None
    intervals: str
    is_exact: bool

    @property
    def is_robust(self) -> bool:
        """Whether ``errors`` is ``"robust"``."""
        return self.errors == ROBUST


def resolve_errors(errors: Any) -> tuple[str, list[ErrorLaw]]:
    """The ``errors`` argument as a name and its laws. The normal stands in for robust errors."""
    if isinstance(errors, str) and errors == ROBUST:
        return ROBUST, [ErrorLaw()]
    laws = check_laws(errors, "'robust', ")
    return " or ".join(law.name for law in laws), laws


def resolve_intervals(interval_method: Any, default: str) -> str:
    """The ``interval_method`` argument, where ``"auto"`` stands for ``default``."""
    check_choice(interval_method, "interval_method", ("auto", PROFILE, PROJECTION))
    return default if interval_method == "auto" else interval_method
