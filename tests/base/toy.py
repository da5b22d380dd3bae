"""A model with no joint set, written as docs/development.md says: an AR(1) about zero."""

import numpy as np

from skii import Method
from skii._base._responses import DynamicProblem, ResponseEstimator
from skii._profile._misfit import Misfit
from skii.inference._space import DynamicSpace
from skii.inputs._options import check_alpha
from skii.inputs._series import Series, read_series


class ToySpace(DynamicSpace):
    def __init__(self, horizon):
        super().__init__(["rho"], [np.array([-1.0, 1.0])])
        self.horizon = horizon

    def allowed(self, points):
        return np.abs(points[:, 0]) <= 1

    def responses(self, points):
        return points**self.horizons


class ToyMisfit(Misfit):
    """The sum of squared residuals, in units of their variance at least squares."""

    def __init__(self, space, values):
        self.space = space
        self.later = values[1:]
        self.earlier = values[:-1]
        slope = self.later @ self.earlier / (self.earlier @ self.earlier)
        self.anchor = self.estimate = np.array([slope])
        self.deviation = np.sqrt(np.mean((self.later - slope * self.earlier) ** 2))

    def starts(self):
        return np.empty((0, 1))

    def evaluate(self, points):
        residuals = (self.later - points * self.earlier) / self.deviation
        return (residuals**2).sum(axis=1), residuals


class ToyProblem(DynamicProblem):
    def misfit(self):
        return ToyMisfit(self.space, self.samples[0].values)


class Toy(ResponseEstimator):
    _sample_type = Series
    _space_type = ToySpace

    def __init__(self, alpha=0.05, horizon=10):
        self.alpha = alpha
        self.horizon = horizon

    def _read(self, X, fitting=True):
        return read_series(X, fitting=fitting)

    def _pose(self, samples, seed):
        method = Method("least squares", "normal", None, "profile", is_exact=False)
        space = self._space_type(self.horizon)
        return ToyProblem(samples, space, method, check_alpha(self.alpha), seed)

    def _fit(self, X, seed):
        problem = self._pose([self._read(X)], seed)
        misfit = problem.misfit()
        self.params_ = misfit.estimate
        error = misfit.deviation / np.linalg.norm(misfit.earlier)
        self.standard_errors_ = np.array([error])
        return problem
