"""What the estimators that compare auxiliary statistics share."""

from typing import Any

import numpy as np

from ..._typing import Array
from ...auxiliary._learned import is_learned
from ...auxiliary._plugin import warn_if_trained
from ...exceptions import AccuracyWarning, _warn
from ...inference._monte_carlo import MonteCarloTest
from ...inference._runner import running
from ...inputs._frames import labelled_frame
from .._estimator import problem_of
from ._estimator import S, SetEstimator

# Identity weights all but ignore a statistic that varies this many times less than another.
_MAX_SCALE_RATIO = 30


def compare_auxiliaries(model: SetEstimator) -> tuple[list[str], dict[str, Array]]:
    """The statistics' names, and how the data's compare with simulations at the estimate."""
    distance = problem_of(model).distance()
    if distance is None:
        raise ValueError(f"{type(model).__name__} has no auxiliary statistics.")
    with running():
        observed, simulated = (
            part[:, 0] for part in distance.features(model._point[None])
        )
    with np.errstate(all="ignore"):
        mean, deviation = simulated.mean(axis=1), simulated.std(axis=1, ddof=1)
        gaps = observed[:, 0] - mean
        scores = np.where(gaps == 0, 0.0, gaps / deviation)
    columns = {
        "observed": observed[:, 0],
        "mean": mean,
        "deviation": deviation,
        "z": scores,
    }
    return distance.names(), columns


class IndirectEstimator(SetEstimator[S]):
    """An estimator with an ``auxiliary``."""

    auxiliary: Any

    def _validate(self, X: Any, y: Any) -> None:
        super()._validate(X, y)
        warn_if_trained(self.auxiliary)

    def _learned(self, problem: S) -> dict[str, Any]:
        return {"auxiliary": problem.auxiliary} if is_learned(problem.auxiliary) else {}

    def _default_test(self) -> MonteCarloTest:
        """Learned statistics are predictions, whose errors differ in size and are correlated."""
        if is_learned(self.auxiliary):
            return MonteCarloTest(self._default_replications, weighting="optimal")
        return super()._default_test()

    def auxiliary_table(self) -> Any:
        """How each auxiliary statistic of the data compares with simulations at the estimate.

        When a model is rejected, the large z-scores show what it misses. They are smaller than
        standard normal ones under a right model, since the estimate was fitted to them. Under
        ``auxiliary="likelihood"`` or ``"score"``, the statistics are those of the model's distance.

        Returns
        -------
        frame
            A row for each statistic, with its ``observed`` value, its simulated ``mean`` and
            ``deviation``, and its ``z`` score. It is of the library that the data came in, or
            else of pandas.
        """
        names, columns = compare_auxiliaries(self)
        library = getattr(self._problem.samples[0], "library", "numpy")
        return labelled_frame(
            library, {"statistic": np.array(names, dtype=object)}, columns
        )

    def _warn_of_scales(self) -> None:
        """A user's statistics may come in any units, which identity weights take at face value."""
        distance = None if isinstance(self.auxiliary, str) else self._problem.distance()
        if distance is None or distance.test.weighting != "identity":
            return
        names, columns = compare_auxiliaries(self)
        deviations = columns["deviation"]
        deviations[(deviations == 0) | np.isinf(deviations)] = np.nan
        if np.isnan(deviations).all():
            return
        low, high = int(np.nanargmin(deviations)), int(np.nanargmax(deviations))
        if (ratio := deviations[high] / deviations[low]) > _MAX_SCALE_RATIO:
            _warn(
                f"{names[high]!r} varies {ratio:,.0f} times as much as {names[low]!r}, so the "
                "joint test all but ignores the latter. Its set is valid, but larger than it need "
                "be. Pass test=MonteCarloTest(weighting='optimal').",
                AccuracyWarning,
            )
