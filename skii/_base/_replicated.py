"""An estimator that takes a Monte Carlo test as an option."""

from typing import Any, ClassVar

from ..inference._monte_carlo import MonteCarloTest, check_test
from ._estimator import Estimator, P


class Replicated(Estimator[P]):
    """``test=None`` stands for the model's default."""

    _default_replications: ClassVar[int] = 199

    test: MonteCarloTest | None

    def _default_test(self) -> MonteCarloTest:
        return MonteCarloTest(self._default_replications)

    def _chosen_test(self) -> MonteCarloTest:
        return self._default_test() if self.test is None else check_test(self.test)

    def set_params(self, **params: Any) -> Any:
        """Set parameters, nested ones included; ``test__*`` works on the default test.

        Parameters
        ----------
        **params : dict
            New values.

        Returns
        -------
        self
            The estimator.
        """
        is_nested = any(name.startswith("test__") for name in params)
        if is_nested and params.get("test", self.test) is None:
            own = {k: v for k, v in params.items() if "__" not in k}
            params["test"] = super().set_params(**own)._default_test()
        return super().set_params(**params)
