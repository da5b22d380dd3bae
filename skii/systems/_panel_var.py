"""A recursive VAR of a panel, whose responses and variances correct the projections' bias."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import eig, hankel

from .._typing import Array
from ._functions import Total
from ._layout import Layout, Responses
from ._within import Within

_MOST_ROUNDS = 200
# In standard errors: the step at which the iteration has settled, and a finite difference.
_SETTLED, _STEP = 1e-4, 1e-5
# At a unit root the corrected equations are flat, and may have no root. This bounds their errors.
_LEAST_SLOPE = 0.2
# In standard errors: about the end of an interval, which is where the slope is taken.
_FURTHER = 2.0


class Regressors(NamedTuple):
    """Some ``columns`` of the design with ``order`` lags, of which ``n_held`` are current."""

    order: int
    columns: Array
    n_held: int


class Corrected(NamedTuple):
    """A regression's coefficients on its orthonormal axes, and the units' shares in some."""

    coefficients: Array
    shares: Array


def _floored(slopes: Array) -> Array:
    """With the real parts of its eigenvalues raised to ``_LEAST_SLOPE``."""
    values, left, right = eig(slopes, left=True)
    low = values.real < _LEAST_SLOPE
    left = left[:, low].conj().T
    raised = right[:, low] * (_LEAST_SLOPE - values[low].real)
    return slopes + (raised @ np.linalg.solve(left @ right[:, low], left)).real


class PanelVAR:
    """``within`` has the whole design. Coordinates are coefficients on its orthonormal axes.

    The corrected equations are iterated from the within estimate, which leads to their first root.
    """

    def __init__(self, layout: Layout, within: Within) -> None:
        self.layout = layout
        self.within = within
        self._fitted = within.triangle[:, layout.n_past :].T
        self._deviations = np.abs(np.diag(within.triangle)[layout.n_past :, None])
        self._deviations /= np.sqrt(within.n_free)
        # A variance is own * residual ** 2 + pooled * the unit's sum of squares. That is unbiased
        # for its date's. Other dates, and units of two rows, get the unit's mean variance.
        n = np.maximum(within.counts, 2)
        is_own = within.rows & (n > 2)
        self._own = is_own * n / np.maximum(n - 2, 1)
        self._pooled = np.where(is_own, -1 / np.maximum(n - 2, 1), 1) / (n - 1)

        self.coordinates = self._iterate()
        self.residuals = self._residuals(self.coordinates)
        self.variances = self._variances(self.residuals)
        self._steps = _STEP * np.repeat(self._deviations, layout.is_used.sum(axis=1))
        #: Shape (n_shocks, n_series, n_rows).
        (self.responses,) = self._responses(self.coordinates[None])
        changes = self._responses(self._around(self.coordinates)) - self.responses
        #: Their derivatives, with the used coordinates along a first axis.
        self._slopes = changes / self._steps[:, None, None, None]
        self._shares = self._unit_shares()

    def _around(self, coordinates: Array) -> Array:
        """A finite step along each used coordinate."""
        moved = np.tile(coordinates, (len(self._steps), 1, 1))
        moved[:, self.layout.is_used] += np.diag(self._steps)
        return moved

    def _responses(self, coordinates: Array) -> Array:
        points = coordinates @ self.within.inverse.T
        last = self.within.rows.shape[1] - 1
        return Responses(self.layout, points, slice(None), last).values.swapaxes(1, 3)

    def _residuals(self, coordinates: Array) -> Array:
        return np.tensordot(self._fitted - coordinates, self.within.axes, 1)

    def _variances(self, residuals: Array) -> Array:
        squares = residuals**2
        return self._own * squares + self._pooled * squares.sum(axis=-1, keepdims=True)

    def _of_regressors(self, responses: Array, order: int) -> Array:
        """From the responses of the series, (..., n_series, n_rows), to a design's columns'."""
        padded = np.pad(responses, [(0, 0)] * (responses.ndim - 1) + [(order, 0)])
        controls = np.zeros((self.layout.n_controls, padded.shape[-1]))
        return replace(self.layout, order=order).design(padded, controls)

    def _of_axes(self, responses: Array) -> Array:
        return self.within.inverse.T @ self._of_regressors(responses, self.layout.order)

    def _update(self, coordinates: Array) -> Array:
        """The within estimate plus the bias that these coordinates would give it."""
        within = self.within
        variances = self._variances(self._residuals(coordinates))
        pulls = within.slope_before(variances * within.mask / within.counts)
        of_axes = self._of_axes(self._responses(coordinates[None])[0])
        bias = np.einsum("kcs,ks->kc", of_axes, pulls)
        return (self._fitted + bias) * self.layout.is_used

    def _iterate(self) -> Array:
        """Where there is no root, the steps shrink and then grow. It stops at the least."""
        coordinates = self._fitted * self.layout.is_used
        last = np.inf
        for _ in range(_MOST_ROUNDS):
            with np.errstate(all="ignore"):
                updated = self._update(coordinates)
                step = float(np.linalg.norm((updated - coordinates) / self._deviations))
            if not _SETTLED < step < last:
                break
            coordinates, last = updated, step
        return coordinates

    def _unit_shares(self) -> Array:
        """In the errors of the used coordinates, shape (n_coordinates, n_units).

        The equations flatten toward a unit root. So their slope at an estimate that fell short of
        one makes its error look small. It is taken further on, in the direction of the correction.
        """
        within = self.within
        is_used = self.layout.is_used
        weights = self.variances * within.mask / within.counts
        moments = np.einsum("cit,kit->kci", within.axes, self.residuals)
        responses = self._of_axes(self.responses)
        for own, weight, of_axes in zip(moments, weights, responses):
            own += [np.sum(weight * within.before(axis), axis=1) for axis in of_axes]
        moments = moments[is_used]
        # Without a root they do not sum to zero.
        moments -= np.outer(moments.sum(axis=1), within.units / within.units.sum())
        shares = self._solve(self.coordinates, moments)
        correction = (self.coordinates - self._fitted)[is_used]
        along = correction / self._steps**2 @ shares
        further = self.coordinates.copy()
        further[is_used] += _FURTHER * shares @ along / np.linalg.norm(along)
        return self._solve(further, moments)

    def _solve(self, coordinates: Array, moments: Array) -> Array:
        """``moments`` over the slope of the corrected equations at those coordinates."""
        changes = np.array([*map(self._update, self._around(coordinates))])
        changes = (changes - self._update(coordinates))[:, self.layout.is_used]
        # All is counted in steps, so that no series' units cost digits.
        steps = self._steps[:, None]
        slopes = np.eye(len(steps)) - changes.T / steps
        return steps * np.linalg.solve(_floored(slopes), moments / steps)

    def _variance_slopes(self, weights: Array) -> Array:
        """The gradient of ``sum(weights * variances)``."""
        pooled = np.sum(weights * self._pooled, axis=-1, keepdims=True)
        pushes = -2 * self.residuals * (weights * self._own + pooled)
        slopes = np.tensordot(pushes, self.within.axes, ((1, 2), (1, 2)))
        return slopes[self.layout.is_used]

    def _of_error(
        self, responses: Array, total: Total, horizon: int, n_held: int
    ) -> Array:
        """A total's response to shocks 0, 1, ... periods after its row's date.

        The regressors hold the first ``n_held`` shocks of that date itself.
        """
        own = responses[..., total.series, :]
        errors = np.zeros(own.shape)
        span = slice(horizon + 1)
        errors[..., span] = own[..., span] @ hankel(total.steps(horizon))
        errors[..., :n_held, 0] = 0
        return errors

    def correct(
        self,
        within: Within,
        regressors: Regressors,
        outcome: Array,
        total: Total,
        horizon: int,
        n_fitted: int,
    ) -> Corrected:
        """A regression of a total. The shares are for its axes from the last fitted one on.

        Each adds the unit's share in the VAR's error, times the slope of the correction.
        """
        columns = regressors.columns[within.kept]
        turned = np.zeros((len(columns), regressors.columns.max() + 1))
        turned[:, columns] = within.inverse.T
        n_held = regressors.n_held
        of_error = self._of_error(self.responses, total, horizon, n_held)
        of_error_slopes = self._of_error(self._slopes, total, horizon, n_held)
        sums = within.after(of_error) / within.counts
        pulls = within.slope_before(self.variances * sums)

        def of_axes(responses: Array, chosen: slice) -> Array:
            design = self._of_regressors(responses, regressors.order)
            return turned[chosen] @ design[..., : turned.shape[1], :]

        own = of_axes(self.responses, slice(None))
        bias = np.einsum("kcs,ks->c", own, pulls)
        coefficients = np.tensordot(within.axes, outcome, 2) + bias
        fitted = slice(n_fitted)
        residuals = outcome - np.tensordot(coefficients[fitted], within.axes[fitted], 1)
        chosen = slice(n_fitted - 1, None)
        shares = np.einsum("cit,it->ci", within.axes[chosen], residuals)
        slopes = np.einsum("qkcs,ks->cq", of_axes(self._slopes, chosen), pulls)
        for share, slope, axis in zip(shares, slopes, own[:, chosen].swapaxes(0, 1)):
            before = within.before(axis)
            share += np.einsum("kit,kit,kit->i", self.variances, before, sums)
            pushes = within.slope_after(self.variances * before / within.counts)
            # The VAR moves the correction through A, as above, and through B and v.
            slope += np.tensordot(of_error_slopes, pushes, 2)
            slope += self._variance_slopes(before * sums)
        return Corrected(coefficients, shares + slopes @ self._shares)
