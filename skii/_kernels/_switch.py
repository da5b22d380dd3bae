"""The choice between a NumPy function and the compiled loops that stand beside it."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, cached_property, update_wrapper
from hashlib import sha256
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from .._extras import require

_F = TypeVar("_F", bound=Callable[..., Any])
_ENABLED: ContextVar[bool | None] = ContextVar("use_numba", default=None)
_LOG = logging.getLogger("skii")
# About how many seconds a kernel takes to compile. Once it has spent as long on NumPy it is
# compiled, so no job takes much over twice as long as with the better choice in hindsight.
_COMPILE_SECONDS = 1.5


@contextmanager
def use_numba(enabled: bool) -> Iterator[None]:
    """Switch the compiled kernels on or off inside a ``with`` block.

    By default, if numba is installed, a kernel is compiled once its work repays that, and
    comes from the cache on disk from then on. The environment variable ``SKII_NUMBA`` can be
    ``0`` or ``1`` in place of this function. P-values are the same either way, and other
    results can differ in their last digits.

    Parameters
    ----------
    enabled : bool
        False runs on NumPy alone. True compiles at once, and needs the ``fast`` extra.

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
    with prefer_numba(bool(enabled)):
        yield


@contextmanager
def prefer_numba(enabled: bool | None) -> Iterator[None]:
    """Carry the caller's choice to a worker, which may lack numba."""
    token = _ENABLED.set(enabled)
    try:
        yield
    finally:
        _ENABLED.reset(token)


def numba_choice() -> bool | None:
    """The switch's position, whether or not numba can be loaded; None if it was not set."""
    enabled = _ENABLED.get()
    if enabled is None and (variable := os.environ.get("SKII_NUMBA")):
        return variable != "0"
    return enabled


@cache
def _numba() -> Any:
    try:
        numba = import_module("numba")
        import_module("._llvm", __package__)
        # Uncompiled, the loops would be far slower than NumPy.
        return None if numba.config.DISABLE_JIT else numba
    except Exception as error:
        if not (isinstance(error, ModuleNotFoundError) and error.name == "numba"):
            _LOG.warning("skii runs on NumPy, since numba does not load: %s", error)
        return None


@cache
def _is_installed() -> bool:
    try:
        return find_spec("numba") is not None
    except ImportError:
        return False


def numba_is_used() -> bool:
    """Whether kernels are compiled, now or once that pays. This does not import numba."""
    return numba_choice() is not False and _is_installed()


@cache
def _register(helper: Callable[..., Any]) -> None:
    options = {"error_model": "numpy", "fastmath": {"contract"}, "forceinline": True}
    _numba().extending.register_jitable(**options)(helper)


def _names(code: CodeType) -> set[str]:
    inner = (_names(item) for item in code.co_consts if isinstance(item, CodeType))
    return set(code.co_names).union(*inner)


def _ingredients(function: Any) -> Iterator[bytes]:
    """The source of a function and of ours that it calls, and their constants."""
    yield Path(function.__code__.co_filename).read_bytes()
    for name in sorted(_names(function.__code__)):
        value = function.__globals__.get(name)
        if isinstance(value, FunctionType):
            if value is not function and value.__module__.startswith("skii."):
                yield from _ingredients(value)
        elif isinstance(value, int | float | tuple | np.ndarray):
            yield name.encode() + np.asarray(value).tobytes()


def _stamped(loops: Any) -> Any:
    """A copy whose name holds a digest of all that is compiled into it.

    numba names its cache files after the function, and checks only that function's own file. So
    it would run old machine code after a change to a helper, a constant or the vector operations.
    """
    shared = sorted(Path(__file__).parent.glob("*.py"))
    digest = sha256(b"".join([*map(Path.read_bytes, shared), *_ingredients(loops)]))
    twin = FunctionType(loops.__code__, loops.__globals__, closure=loops.__closure__)
    twin.__qualname__ = f"{loops.__qualname__}_{digest.hexdigest()[:12]}"
    return twin


def compiled(
    loops: Callable[..., Any],
    *helpers: Callable[..., Any],
    sums: bool = False,
    unless: Callable[..., bool] | None = None,
) -> Callable[[_F], _F]:
    """Make a NumPy function run as the compiled ``loops`` whenever they can be had.

    ``helpers`` are the functions that ``loops`` calls. ``sums`` lets numba reorder
    the additions in ``loops``, which it must to vectorise a sum.
    ``unless`` tells from the arguments when NumPy's matrix routines are the faster.
    Arrays are passed in C order, so one that is written to must already be in it.
    """

    def decorate(twin: _F) -> _F:
        kernel = _Kernel(loops, helpers, sums, twin)

        def run(*arguments: Any) -> Any:
            if not numba_is_used() or (unless and unless(*arguments)):
                return twin(*arguments)
            return kernel(*arguments)

        return cast(_F, update_wrapper(run, twin))

    return decorate


class _Kernel:
    """Compiled ``loops``, with the NumPy ``twin`` that runs until they pay, or if they fail."""

    def __init__(
        self,
        loops: Callable[..., Any],
        helpers: Sequence[Callable[..., Any]],
        sums: bool,
        twin: Callable[..., Any],
    ) -> None:
        self.loops = loops
        self.helpers = helpers
        self.liberties = {"contract", "reassoc"} if sums else {"contract"}
        self.twin = twin
        self.seconds_on_numpy = 0.0
        #: What is left to try: the cache on disk, a new one in case that is damaged, and none.
        self.caches = [True, True, False]
        self.dispatcher = cache(self._dispatcher)

    def _dispatcher(self, on_disk: bool) -> Any:
        for helper in self.helpers:
            _register(helper)
        jit = _numba().njit(
            cache=on_disk, nogil=True, error_model="numpy", fastmath=self.liberties
        )
        return jit(_stamped(self.loops) if on_disk else self.loops)

    def _indexes(self) -> list[Path]:
        """Its files in the cache, found without numba where possible: that is slow to import."""
        source = Path(self.loops.__code__.co_filename).parent
        folder = os.environ.get("NUMBA_CACHE_DIR")
        if not folder and os.access(source, os.W_OK):
            folder = str(source / "__pycache__")
        elif not folder:
            try:
                folder = str(self.dispatcher(True).stats.cache_path)
            except (AttributeError, RuntimeError):
                # There is no numba, or no folder that it can write to.
                return []
        name = _stamped(self.loops).__qualname__
        version = "py{}{}".format(*sys.version_info)
        return list(Path(folder).rglob(f"*.{name}-*.{version}*.nbi"))

    @cached_property
    def is_cached(self) -> bool:
        return bool(self._indexes())

    def __call__(self, *arguments: Any) -> Any:
        has_paid = self.seconds_on_numpy > _COMPILE_SECONDS
        if numba_choice() or has_paid or self.is_cached:
            return self._compiled(*arguments)
        start = time.perf_counter()
        result = self.twin(*arguments)
        self.seconds_on_numpy += time.perf_counter() - start
        return result

    def _compiled(self, *arguments: Any) -> Any:
        for on_disk in tuple(self.caches) if _numba() else ():
            try:
                return self.dispatcher(on_disk)(*map(_in_c_order, arguments))
            except MemoryError:
                raise
            except Exception as error:
                if (interruption := _from_a_signal(error)) is not None:
                    raise interruption from None
                self._give_up(on_disk, error)
        return self.twin(*arguments)

    def _give_up(self, on_disk: bool, error: Exception) -> None:
        """Move on to the next way to run."""
        self.caches = self.caches[1:]
        if not on_disk:
            _LOG.warning("%s runs on NumPy: %s", self.twin.__name__, error)
            return
        # numba never rewrites an index that it cannot read.
        with suppress(OSError):
            for index in self._indexes():
                index.unlink()
        self.dispatcher.cache_clear()


def _from_a_signal(error: BaseException) -> BaseException | None:
    """What Ctrl-C, or another signal's handler, raised in a kernel. numba wraps it."""
    cause = error
    while isinstance(cause, SystemError) and cause.__cause__ is not None:
        cause = cause.__cause__
    return None if isinstance(cause, SystemError) or cause is error else cause


def _in_c_order(argument: Any) -> Any:
    is_array = isinstance(argument, np.ndarray)
    return np.ascontiguousarray(argument) if is_array else argument
