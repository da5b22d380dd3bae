"""Reads the records of releases 0.2.0 and 0.3.0, which lack the options that came later."""

from typing import Any

from .._storage._records import MIGRATIONS
from ..arma import ARMAIndirectCS
from ..panel import PanelARIndirectCS
from ..simulator import IndirectCS


def install() -> None:
    MIGRATIONS[2] = _from_format2
    MIGRATIONS[3] = _from_format3


def _from_format2(target: Any, record: dict[str, Any]) -> dict[str, Any]:
    """A fit keeps its projections. An estimator that was never fitted gets the defaults."""
    origin = record.get("origin")
    options: dict[str, Any] = {}
    if isinstance(target, ARMAIndirectCS | PanelARIndirectCS):
        options["interval_method"] = "projection" if origin else "auto"
    if isinstance(target, PanelARIndirectCS):
        options.update(future_effects="mean", moments="auto")
        options.update(predetermined=None, endogenous=None)
    if isinstance(target, IndirectCS):
        options.update(bounds=None, constraint=None, vectorized=True)
    return _with_options(record, options)


def _from_format3(target: Any, record: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(target, PanelARIndirectCS):
        return record
    return _with_options(record, {"cluster": None, "instruments": None})


def _with_options(record: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    record["attributes"].update(options)
    if origin := record.get("origin"):
        vars(origin["estimator"]).update(options)
    return record
