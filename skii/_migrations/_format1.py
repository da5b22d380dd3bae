"""Reads the pickles of release 0.1.0, which are graphs of that release's private objects.

An estimator gives up its options, sample and seed, and is rebuilt like any other. A set
that was pickled alone has no sample, only its test's graph, so that graph is revived.

When a private module or class of 0.1.0 moves, list it below. When a class that a test
holds changes its attributes, mend it in ``_revive``.
"""

import sys
from dataclasses import dataclass
from importlib import import_module
from inspect import signature
from types import ModuleType
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._base._effects import PeriodSolver, Projection
from .._base.joint._problem import SetProblem
from .._storage._records import MIGRATIONS, decode, encode
from ..arma import ARMAIndirectCS
from ..arma._shocks import LawDraws
from ..arma._space import ARMASpace, Order
from ..arma._statistics._distance import ARMADistance, MomentStatistics
from ..arma._statistics._likelihood import ARMALikelihoodRatio
from ..auxiliary._moments import MomentPlan
from ..auxiliary._plugin import describe_auxiliary
from ..exceptions import AccuracyWarning, _warn
from ..inference import ConfidenceSet
from ..inference._layout import Layout
from ..noncausal import MixedCausalAR, ResidualDiagnostics
from ..noncausal._fit import Standardised
from ..noncausal._wald import WaldTest
from ..panel import PanelARIndirectCS
from ..panel._design import Design
from ..panel._process import PanelSpace
from ..panel._statistics._distance import RatioDistance
from ..panel._statistics._recursion import RecursiveLSDV
from ..simulator import IndirectCS
from ..simulator._distance import SimulatorDistance
from ..simulator._sampler import Sampler, UserSpace

# The present module of each one that has moved whole.
_MOVED_MODULES = {
    "skii.arma._distance": "skii.arma._statistics._distance",
    "skii.arma._likelihood": "skii.arma._statistics._likelihood",
    "skii.arma._sweep": "skii.arma._statistics._sweep",
    "skii.inference._indirect": "skii.simulator._estimator",
    "skii.panel._distance": "skii.panel._statistics._distance",
    "skii.panel._likelihood": "skii.panel._statistics._likelihood",
    "skii.panel._moments": "skii.panel._statistics._moments",
    "skii.panel._samples": "skii.panel._statistics._samples",
    "skii._format1": __name__,
}
# What became of each other class that is no longer where it was.
_MOVED: dict[str, type] = {
    "skii.inference._confidence_set.Layout": Layout,
    "skii.arma._sweep.Simulation": LawDraws,
    "skii.arma._process.ARMASpace": ARMASpace,
    "skii.inference._indirect._UserSpace": UserSpace,
    "skii.inference._indirect._SimulatorDistance": SimulatorDistance,
    "skii.noncausal._diagnostics.ResidualDiagnostics": ResidualDiagnostics,
}
# The fingerprint of the random stream under the versions of NumPy that 0.1.0 ran on.
_STREAM = [-0.379052951, 0.439716691, 3.928281414, 0.228256896, 695415.0, 607.0]
_WORKING_OBJECTS = (
    *("_point_test", "_distance", "_model", "_statistic_name"),
    *("_covariances", "_cov_type", "_cautions", "_series"),
)
_CLASS_KEY = "skii 0.1.0 class"


def install() -> None:
    """Let pickle find the old names, and stored objects find their migration."""
    for old, new in _MOVED_MODULES.items():
        sys.modules[old] = import_module(new)
    for path, current in _MOVED.items():
        where, name = path.rsplit(".", 1)
        try:
            module = import_module(where)
        except ModuleNotFoundError:
            module = sys.modules[where] = ModuleType(where)
        setattr(module, name, current)
    MIGRATIONS[1] = _migrate


def _migrate(target: Any, state: dict[str, Any]) -> dict[str, Any]:
    if isinstance(target, ConfidenceSet):
        return _set_record(state)
    # Parameters that came later get their defaults.
    base = next((kind for kind in _READERS if isinstance(target, kind)), None)
    arguments = signature(base).parameters.values() if base else ()
    state = {**{item.name: item.default for item in arguments}, **state}
    attributes = {k: v for k, v in state.items() if k not in _WORKING_OBJECTS}
    origin = _origin(type(target), state) if "_point_test" in state else None
    return {"attributes": encode(attributes), "origin": origin}


def _origin(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    """Options are read from the fit where they can be, as ``set_params`` may have followed it."""
    estimator: Any = object.__new__(kind)
    vars(estimator).update({k: v for k, v in state.items() if k == k.strip("_")})
    read = next(f for base, f in _READERS.items() if issubclass(kind, base))
    options, sample, seed = read(state)
    if (name := state.get("_statistic_name")) is not None:
        if name.isidentifier() and isinstance(estimator.auxiliary, str):
            options["auxiliary"] = name
        elif name != describe_auxiliary(estimator.auxiliary) and " at 0x" not in name:
            _warn(
                f"This fit used auxiliary={name}, which was changed afterwards. New "
                "p-values will not agree with its set: fit again.",
                AccuracyWarning,
            )
    if criteria := vars(state["_point_test"]).get("criteria"):
        options["test"] = criteria[0].test
    options["alpha"] = state["confidence_set_"].alpha
    vars(estimator).update(options)
    return {"estimator": estimator, "sample": sample, "seed": seed, "stream": _STREAM}


def _errors(laws: list[Any]) -> list[Any]:
    return [law.distribution or "normal" for law in laws]


def _read_arma(state: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any], int]:
    model, test, distance = state["_model"], state["_point_test"], state["_distance"]
    options = {
        "order": model.process.order,
        "errors": _errors([c.simulation.process.law for c in test.criteria]),
        "trend": model.trend,
        "initial": "stationary" if model.process.stationary else "zero",
        "missing": "interpolate"
        if distance.simulation.cleaning.interpolate
        else "drop",
        "horizon": test.space.horizon,
    }
    return options, vars(model.series), distance.seed


def _read_panel(state: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any], int]:
    test, distance = state["_point_test"], state["_distance"]
    options = {
        "errors": _errors([c.simulation.law for c in test.criteria]),
        "initial": distance.design.initial,
        "unit_scale": "free" if distance.design.free_scale else "common",
        "time_effects": distance.design.time_effects,
        "horizon": test.space.horizon,
    }
    return options, vars(state["_model"].panel), distance.seed


def _read_indirect(state: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any], int]:
    distance = state["_distance"]
    sample = {"values": np.zeros(distance.shape), "statistics": distance.observed}
    return {"simulator": distance.simulator}, sample, distance.seed


def _read_mar(state: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any], int]:
    test, series = state["_point_test"], state["_series"]
    has_intercept = state["_covariances"].has_intercept
    sample, is_exact = dict(vars(series)), not isinstance(test, WaldTest)
    if is_exact:
        # The rank test knows which of the values were interpolated.
        sample["values"] = series.values + 0 * test.criteria[0].samples[0]
    options = {
        "df": None if state["df_standard_error_"] else state["df_"],
        "fit_intercept": has_intercept,
        "cov_type": state["_cov_type"],
        "confidence": "exact" if is_exact else "wald",
        "missing": "interpolate" if series.observed.all() else "drop",
        "horizon": test.space.horizon,
    }
    maxima = _maxima(state, Standardised.of(series, has_intercept))
    sample.update(order=state["order_"], maxima=maxima)
    return options, sample, state["_model"].seed


def _maxima(state: dict[str, Any], data: Standardised) -> dict[str, Any]:
    """The local maxima in the optimiser's units. Only the first one's intercept is known."""
    r, p, found = state["order_"][0], sum(state["order_"]), state["local_maxima_"]
    theta = []
    for maximum in found:
        dynamics, exog = np.split(maximum["params"], [p])
        level = data.centre * (1 - dynamics[:r].sum()) * (1 - dynamics[r:].sum())
        constant = (state["intercept_"] - level + exog @ data.exog_centre) / data.spread
        linear = [*exog * data.exog_spread / data.spread]
        if data.has_intercept:
            linear.insert(0, constant)
        law = np.log([maximum["scale"] / data.spread, maximum["df"]])
        theta.append([*dynamics, *linear, *law])
    heights = np.array([maximum["log_likelihood"] for maximum in found])
    cautions = " ".join(state["_cautions"])
    return {
        "theta": np.array(theta),
        "values": heights + len(state["residuals_"]) * np.log(data.spread),
        "converged": np.full(len(found), "did not converge" not in cautions),
        "on_edge": np.full(len(found), "on the edge" in cautions),
    }


_READERS = {
    ARMAIndirectCS: _read_arma,
    PanelARIndirectCS: _read_panel,
    IndirectCS: _read_indirect,
    MixedCausalAR: _read_mar,
}


def _set_record(state: dict[str, Any]) -> dict[str, Any]:
    attributes = dict(state)
    layout, test = attributes.pop("_layout"), attributes.pop("_test")
    origin = {"estimator": Reviver(), "seed": 0, "stream": _STREAM}
    return {
        "smallest pvalue": attributes.pop("_smallest_pvalue"),
        "attributes": attributes,
        "layout": layout and vars(layout),
        "origin": test and {**origin, "sample": {"test": encode(_flatten(test))}},
    }


def _flatten(value: Any) -> Any:
    """Private objects as dictionaries under their old names, which can be stored again."""
    kind = type(value)
    if kind is dict:
        return {getattr(k, "value", k): _flatten(v) for k, v in value.items()}
    if kind in (list, tuple):
        return kind(map(_flatten, value))
    if not kind.__module__.startswith("skii.") or isinstance(value, BaseEstimator):
        return value
    path = {new: old for old, new in _MOVED.items()}.get(kind)
    old_modules = {new: old for old, new in _MOVED_MODULES.items()}
    where = old_modules.get(kind.__module__, kind.__module__)
    return {_CLASS_KEY: path or f"{where}.{kind.__name__}", **_flatten(vars(value))}


def _revive(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_revive, value))
    if type(value) is not dict:
        return value
    state = {key: _revive(item) for key, item in value.items()}
    if _CLASS_KEY not in state:
        return state
    where, name = state.pop(_CLASS_KEY).rsplit(".", 1)
    revived = object.__new__(getattr(import_module(where), name))
    if isinstance(revived, ARMASpace):
        return ARMASpace(Order(*state["order"]), state["unit_root"], state["horizon"])
    if isinstance(revived, PanelSpace):
        return PanelSpace(state["horizon"])
    if isinstance(revived, MomentPlan):
        return MomentPlan(state["requests"])
    if isinstance(revived, MomentStatistics) and state["weights"] is None:
        state["weights"] = np.ones((sum(state["blocks"]), 1))
    if isinstance(revived, SimulatorDistance):
        state["sampler"] = Sampler(
            state["simulator"], UserSpace([], []), state["shape"]
        )
    if isinstance(revived, Design):
        state["order"] = 1
    if isinstance(revived, Projection):
        has_effects = state.pop("period_inverse") is not None
        solver = PeriodSolver(state["used"], state["weights"]) if has_effects else None
        state["period_solver"] = solver
    if isinstance(revived, RatioDistance) and not state["simulation"].has_moments:
        revived = object.__new__(RecursiveLSDV)
    if isinstance(revived, ARMADistance | ARMALikelihoodRatio):
        state["order"] = Order(*state["simulation"].process.order)
    vars(revived).update(state)
    return revived


@dataclass(frozen=True)
class _Graph:
    test: dict[str, Any]


class _GraphProblem(SetProblem[_Graph]):
    """No more than a lone set needs: its test, and the space of that."""

    def __init__(self, test: Any) -> None:
        self.tests = [test]
        self.space = test.space

    def region(self, alpha: float) -> ConfidenceSet:
        (test,) = self.tests
        return (
            test.region(alpha) if isinstance(test, WaldTest) else super().region(alpha)
        )


class Reviver:
    """Stands for the estimator of a lone set. Sets that are stored again name this class."""

    __module__ = "skii._format1"
    _sample_type = _Graph

    def _pose(self, samples: list[_Graph], seed: int) -> _GraphProblem:
        return _GraphProblem(_revive(decode(samples[0].test)))
