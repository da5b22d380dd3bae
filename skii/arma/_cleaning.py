"""What is done to the data before the statistic, and so to every simulated path."""

import numpy as np

from .._typing import Array
from ..inputs._regressors import check_full_rank, rounding_of
from ..inputs._series import Series

TREND_NAMES = {"n": [], "c": ["const"], "ct": ["const", "trend"]}


def growth_names(trend: str, is_differenced: bool) -> list[str]:
    """The last deterministic term, if it makes the series grow. That one has an interval."""
    if trend == "c" and is_differenced:
        return ["drift"]
    return TREND_NAMES[trend][1:]


def deterministic_terms(trend: str, periods: Array, exog: Array) -> Array:
    """The constant, the trend and the regressors as columns."""
    powers = np.arange(len(TREND_NAMES[trend]))
    return np.hstack([periods[:, None].astype(float) ** powers, exog])


def project_out(basis: Array, paths: Array) -> None:
    """Subtract, in place, what the orthonormal columns of ``basis`` explain."""
    if basis.shape[1] == 1 and np.ptp(basis) < 1e-15:
        paths -= np.full(len(paths), 1 / len(paths)) @ paths
    elif basis.shape[1]:
        paths -= basis @ (basis.T @ paths)


class Cleaning:
    """Drops or interpolates holes, then projects out the deterministic terms.

    Every step is linear, so the moments of a cleaned path stay quadratic forms.
    """

    def __init__(self, series: Series, trend: str, missing: str) -> None:
        self.n_timesteps = len(series.values)
        self.seen = np.flatnonzero(series.observed)
        self.has_holes = len(self.seen) < self.n_timesteps
        self.interpolate = missing == "interpolate"
        self.has_constant = trend != "n"
        periods = np.arange(self.n_timesteps)
        design = self.fill(deterministic_terms(trend, periods, series.exog))
        rounding = rounding_of(design)
        if self.has_constant:
            design[:, 1:] -= design[:, 1:].mean(axis=0)
        check_full_rank(design, TREND_NAMES[trend] + series.exog_names, rounding)
        self.basis = np.ascontiguousarray(np.linalg.qr(design)[0])

    def fill(self, paths: Array) -> Array:
        """Treat the holes; what ``paths`` hold there is ignored."""
        if not self.has_holes:
            return paths
        known = paths[self.seen]
        if not self.interpolate:
            return known
        place = np.interp(np.arange(len(paths)), self.seen, np.arange(len(self.seen)))
        left = place.astype(int)
        share = (place - left)[:, None]
        return (1 - share) * known[left] + share * known[np.ceil(place).astype(int)]

    def __call__(self, paths: Array) -> Array:
        """Clean paths of shape (n_timesteps, n_paths), overwriting them."""
        paths = np.ascontiguousarray(self.fill(paths))
        project_out(self.basis, paths)
        return paths

    def standardise(self, samples: Array) -> Array:
        """Clean observed series and give each a unit mean square."""
        samples = samples / np.nanmax(np.abs(samples), axis=0)
        cleaned = self(
            samples - samples[self.seen[0]] if self.has_constant else samples
        )
        size = np.sqrt(np.mean(cleaned**2, axis=0))
        if np.any(size < 1e-14):
            raise ValueError(
                "Nothing is left of the series once its trend and regressors are "
                "removed: it is an exact function of them. Check exog and trend."
            )
        return cleaned / size
