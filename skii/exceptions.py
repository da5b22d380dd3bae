"""The warnings that skii gives. Bad input raises ``ValueError``."""

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sklearn import exceptions as _sklearn

__all__ = [
    "AccuracyWarning",
    "AssumptionWarning",
    "ConvergenceWarning",
    "DataWarning",
    "EmptySetWarning",
    "SkiiWarning",
    "SpeedWarning",
]
_IS_QUIET = ContextVar("is_quiet", default=False)


class SkiiWarning(UserWarning):
    """Base class of every warning in skii."""


class EmptySetWarning(SkiiWarning):
    """Every candidate point was rejected: the data reject the model."""


class AssumptionWarning(SkiiWarning):
    """A condition for the stated coverage is in doubt."""


class DataWarning(SkiiWarning):
    """Part of the data was left out, or looks irregular."""


class AccuracyWarning(SkiiWarning):
    """A number is undefined, or less accurate than usual."""


class SpeedWarning(SkiiWarning):
    """A job is going to take more than ten seconds."""


class ConvergenceWarning(SkiiWarning, _sklearn.ConvergenceWarning):
    """An optimiser stopped short of an interior maximum."""


@contextmanager
def _quiet() -> Iterator[None]:
    """Give no warnings in this thread. The filters of ``warnings`` are shared by all."""
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def _warn(message: str, category: type[Warning]) -> None:
    """Warn, pointing at the first caller outside this package."""
    if _IS_QUIET.get():
        return
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
