"""What to try when a panel's model is rejected. More lags are tested before they are named."""

from dataclasses import replace

from ..exceptions import _quiet
from ..inputs._panel import Panel
from ..inputs._panel_layouts import usable_units
from ._diagnostics import Checks
from ._method import MAX_ORDER
from ._problem import PanelProblem
from ._statistics._instruments import shifted

# A remedy is named if the test does not reject it at this level.
_LEVEL = 0.05


def _passes(problem: PanelProblem, panel: Panel, order: int) -> bool:
    try:
        with _quiet():
            usable = usable_units(panel, 3, order=order)
        return problem.serial_pvalue_of(usable, order) > _LEVEL
    except ValueError:
        # The panel is too short for that model.
        return False


def for_serial_correlation(problem: PanelProblem, checks: Checks) -> str:
    """The least higher order that passes the test, or else the least one in changes."""
    panel, own = problem.panel, problem.design.order
    if not problem.design.time_effects and checks.common <= _LEVEL:
        return "Common shocks can look like that: first try time_effects=True."
    for order in range(own + 1, MAX_ORDER + 1):
        if _passes(problem, panel, order):
            return f"With order={order} the test passes."
    values, exog = (x - shifted(x, 1) for x in (panel.values, panel.exog))
    changes = replace(panel, values=values, exog=exog)
    for order in range(1, MAX_ORDER + 1):
        if _passes(problem, changes, order):
            return (
                f"More lags do not help. With the changes of the variables and order={order} "
                "the test passes, so units may have trends of their own."
            )
    return (
        "Neither more lags nor the changes of the variables pass the test. Look for an omitted "
        "regressor, or for groups of units or periods that differ. "
        + _other_options(problem)
    ).strip()


def for_instruments(problem: PanelProblem, checks: Checks) -> str:
    """For Hansen's test: the next weaker assumption about the regressors."""
    feedback = problem.panel.feedback
    if checks.system <= _LEVEL:
        return "Try moments='difference'."
    if checks.serial <= _LEVEL:
        return for_serial_correlation(problem, checks)
    if len(feedback) < len(problem.exog_names):
        return "Try moving a regressor from exog to predetermined."
    if "predetermined" in feedback.values():
        return "Try moving a regressor from predetermined to endogenous."
    return "Look for an omitted lag or regressor."


def _other_options(problem: PanelProblem) -> str:
    design = problem.design
    is_left = {
        "errors='robust'": not problem.method.is_robust,
        "initial='free'": not design.free_start,
        "time_effects=True": not design.time_effects,
        "predetermined= for a regressor that responds to the outcome": (
            len(problem.panel.feedback) < len(problem.exog_names)
        ),
    }
    left = [option for option, holds in is_left.items() if holds]
    return f"Try {', or '.join(left)}." if left else ""


def for_rejection(problem: PanelProblem, checks: Checks) -> str:
    """For a model that is rejected as a whole."""
    options = _other_options(problem)
    if checks.serial <= _LEVEL:
        found = for_serial_correlation(problem, checks)
        return found if options in found else f"{options} {found}"
    return (
        options
        or "Try the changes of the variables, in case units have trends of their own."
    )
