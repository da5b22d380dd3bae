"""Reads the records of release 0.2.0, which lack the options that came later."""

from typing import Any

from .._storage._records import MIGRATIONS
from ..arma import ARMAIndirectCS
from ..panel import PanelARIndirectCS
from ..simulator import IndirectCS


def install() -> None:
    MIGRATIONS[2] = _migrate


def _migrate(target: Any, record: dict[str, Any]) -> dict[str, Any]:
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
    record["attributes"].update(options)
    if origin:
        vars(origin["estimator"]).update(options)
    return record
