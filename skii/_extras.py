"""Optional dependencies, and the switch for the compiled kernels."""

import importlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from types import ModuleType

_USE_NUMBA: ContextVar[bool | None] = ContextVar("use_numba", default=None)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional module, or name the extra that provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.split('.')[0]}, which comes with the '{extra}' extra "
            f'of skii. In a clone of skii, run: pip install ".[{extra}]"'
        ) from error


@contextmanager
def use_numba(enabled: bool) -> Iterator[None]:
    """Switch the compiled kernels on or off inside a ``with`` block.

    They are on by default when numba is installed, unless the environment
    variable ``SKII_NUMBA`` is ``0``. P-values are the same either way.

    Parameters
    ----------
    enabled : bool
        False runs on NumPy alone. True needs the ``fast`` extra.

    Examples
    --------
    >>> from skii import ARMAIndirectCS, use_numba
    >>> from skii.datasets import make_arma
    >>> with use_numba(False):
    ...     model = ARMAIndirectCS((1, 0), random_state=0)
    ...     model = model.fit(make_arma(ar=0.5, random_state=0))
    """
    if enabled:
        require("numba", "fast")
    token = _USE_NUMBA.set(bool(enabled))
    try:
        yield
    finally:
        _USE_NUMBA.reset(token)


@cache
def _import_kernels() -> ModuleType | None:
    try:
        return importlib.import_module("skii._compiled")
    except ImportError:
        return None


def compiled_kernels() -> ModuleType | None:
    """The module of compiled loops, or None when NumPy is to be used."""
    enabled = _USE_NUMBA.get()
    if enabled is None:
        enabled = os.environ.get("SKII_NUMBA", "1") != "0"
    return _import_kernels() if enabled else None
