"""Pickles as plain records, which name no private class and so outlive them all."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from scipy import stats

from .._random import Stream, generator
from ..exceptions import AccuracyWarning, _warn

FORMAT = 4
#: For each older format, a function of (object, record) that gives the next format's record.
MIGRATIONS: dict[int, Callable[[Any, dict[str, Any]], dict[str, Any]]] = {}
_FORMAT_KEY, _LAW_KEY = "skii format", "scipy.stats law"


def publish(*packages: str) -> None:
    """Make pickles name each public class by the first of these packages that lists it."""
    for package in map(import_module, reversed(packages)):
        for name in package.__all__:
            if isinstance(item := getattr(package, name), type):
                item.__module__ = package.__name__


class Stored:
    """An object that pickles as a numbered record."""

    def _to_record(self) -> dict[str, Any]:
        return {"attributes": encode(vars(self))}

    def _from_record(self, record: dict[str, Any]) -> None:
        self.__dict__.update(decode(record["attributes"]))

    def __getstate__(self) -> dict[str, Any]:
        return {_FORMAT_KEY: FORMAT, **self._to_record()}

    def __setstate__(self, record: dict[str, Any]) -> None:
        number = record.get(_FORMAT_KEY, 1)
        if number > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {number}, and this "
                f"release of skii reads formats up to {FORMAT}. Upgrade skii."
            )
        for older in range(number, FORMAT):
            record = MIGRATIONS[older](self, record)
        self._from_record(record)

    def __copy__(self) -> Any:
        other = object.__new__(type(self))
        other.__dict__.update(vars(self))
        return other


def _map(function: Callable[[Any], Any], value: Any) -> Any:
    if type(value) is dict:
        return {key: function(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(function, value))
    return value


def encode(value: Any) -> Any:
    """``value`` with each of SciPy's own laws replaced by its name and parameters."""
    if isinstance(value, stats.distributions.rv_frozen):
        name = str(value.dist.name)
        if type(getattr(stats, name, None)) is type(value.dist):
            return {_LAW_KEY: name, "args": value.args, "kwds": value.kwds}
    return _map(encode, value)


def decode(value: Any) -> Any:
    """The inverse of :func:`encode`."""
    if type(value) is dict and _LAW_KEY in value:
        return getattr(stats, value[_LAW_KEY])(*value["args"], **value["kwds"])
    return _map(decode, value)


def fingerprint(errors: Any = None) -> list[float]:
    """One draw of each kind that simulations use, then one from each law in ``errors``."""
    rng = generator(0, Stream.REPLICATION)
    draws: list[Any] = [
        rng.standard_normal(),
        rng.uniform(),
        rng.chisquare(5),
        rng.standard_t(3),
        rng.integers(2**20),
        rng.permutation(1000)[0],
    ]
    for law in errors if isinstance(errors, list | tuple) else [errors]:
        if hasattr(law, "rvs"):
            draws.append(law.rvs(size=3, random_state=rng)[-1])
    return [float(draw) for draw in draws]


def check_stream(stored: list[float], errors: Any = None) -> None:
    """Warn if a seed no longer gives the draws that it gave when a fit was made."""
    if not np.allclose(fingerprint(errors)[: len(stored)], stored, rtol=1e-6):
        _warn(
            "NumPy or SciPy now draws other random numbers than when this fit was made. "
            "Its stored results stand, but new p-values and simulations use other draws, "
            "so they can disagree with its set. Fit again, or install the earlier versions.",
            AccuracyWarning,
        )
