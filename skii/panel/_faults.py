"""The checks that a fitted panel fails."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base._diagnostics import LEVEL, format_pvalue
from .._base._estimator import problem_of
from .._base._method import PROJECTION
from .._base._persistence import LagEstimator
from .._base._report import rejection_notes
from ..inference._monte_carlo import is_kept
from ._diagnostics import Checks
from ._gmm import GMMProblem
from ._method import Statistic
from ._problem import PanelProblem

_VARIANCE_LEVEL = 0.01
_FALSE_ALARMS = 3 * LEVEL
FEWEST_UNITS = 20
_SHOWN = {
    "serial": "serial correlation",
    "shift": "variances that move over periods",
    "common": "shocks that are common to the units",
    "hansen": "a correlation with the instruments",
    "system": "a start that is not stationary",
}
#: The faults of the region as a whole, which the base's own words report.
REJECTIONS = "empty", "nearly empty", "misspecified"


@dataclass(frozen=True)
class Findings:
    """The p-values that a fit reports beside its set."""

    checks: Checks
    specification: float | None
    equal_variance: float | None
    #: Empty without GMM.
    gmm: dict[str, float]


class Fault(NamedTuple):
    """A failed check, what it means, and its p-value if the words leave that out."""

    name: str
    words: str = ""
    pvalue: float = np.nan


def is_on_grid(estimator: LagEstimator) -> bool:
    is_projected = estimator.method_.intervals == PROJECTION
    return is_projected and not estimator.confidence_set_.is_searched


def _rejections(estimator: LagEstimator, findings: Findings) -> list[Fault]:
    problem = problem_of(estimator)
    alpha = problem.alpha
    # The joint test cannot reject a root of its own score, so that takes no search.
    best = 1.0
    if problem.method.intervals == PROJECTION or not problem.has_estimate:
        best = estimator._intervals.region.pvalue
    faults = []
    if not is_kept(np.array(best), alpha):
        faults.append(Fault("empty", pvalue=best))
    elif not is_on_grid(estimator):
        faults += [Fault("nearly empty", note) for note in rejection_notes(best, alpha)]
    pvalue = findings.specification
    if problem.plan.statistic is Statistic.LIKELIHOOD and pvalue and pvalue <= alpha:
        faults.append(Fault("misspecified", pvalue=pvalue))
    return faults


def _below_fixed_effects(estimator: LagEstimator, problem: PanelProblem) -> list[Fault]:
    """A wrong model can hide from Hansen's test at a remote point, where the variance is large."""
    if not isinstance(problem, GMMProblem):
        return []
    within = problem.fixed_effects_sum
    # The interval holds the estimate, so most fits need no search here.
    if problem.best_fit.sum() >= within:
        return []
    low, high = estimator.interval("ar_sum")
    if not high < within:
        return []
    words = (
        f"The AR sum's interval, [{low:.2f}, {high:.2f}], lies below the fixed-effects estimate of "
        f"{within:.2f}, which is itself biased downward. That is the usual sign of a wrong model, "
        "whose best fit is at a remote point: do not report these intervals."
    )
    return [Fault("remote", words)]


def faults_of(estimator: LagEstimator[PanelProblem], findings: Findings) -> list[Fault]:
    """All that a fit warns of."""
    problem = problem_of(estimator)
    design = problem.design
    faults = _rejections(estimator, findings)
    assumed = findings.checks.assumed(problem.method.is_robust, design.time_effects)
    for name, pvalue in assumed.items():
        # Every fit has the same rate of false alarms, however many of the tests apply to it.
        if pvalue <= _FALSE_ALARMS / len(assumed):
            words = (
                f"The residuals show {_SHOWN[name]} ({format_pvalue(pvalue)}), so the set can "
                "cover far less often than it claims."
            )
            faults.append(Fault(name, words))
    faults += _below_fixed_effects(estimator, problem)
    faults += [Fault(*item) for item in problem.exogeneity.failures().items()]
    if (equal := findings.equal_variance) is not None and equal <= _VARIANCE_LEVEL:
        words = (
            f"The units do not seem to share one variance (p = {equal:.3f}), so the set may "
            "cover far less often than it claims."
        )
        faults.append(Fault("scales", words))
    clusters = design.clusters
    if problem.method.is_robust and clusters.count < FEWEST_UNITS:
        words = (
            f"{clusters.count} {clusters.noun} are too few for sign flips, which need "
            f"{FEWEST_UNITS}."
        )
        faults.append(Fault("few", words))
    return faults
