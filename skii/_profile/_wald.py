"""Wald forms that stay honest when a few observations decide a slope.

Residuals are scaled up for their leverage, which is HC2, or CR2 for clusters. Each coefficient's
error is then stretched from the normal quantile to Student's, at the degrees of freedom of Bell
and McCaffrey (2002).
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from .._typing import Array

#: A residual that keeps less than this share of its shock's variance says too little of it. The
#: variance of all the residuals then makes up the rest.
LEAST_SHARE = 0.1


def degrees_of_freedom(variance: float, sizes: Array, overlaps: Array) -> float:
    """Satterthwaite's, for the estimate of a coefficient's ``variance`` under equal variances.

    That estimate is the sum over the clusters of (g_i' e_i)^2. ``sizes`` are the g_i' g_i, and
    the rows of ``overlaps`` are the g_i' Q_i, for an orthonormal design Q.
    """
    own = sizes * (sizes - 2 * (overlaps**2).sum(axis=1))
    spread = own.sum() + ((overlaps.T @ overlaps) ** 2).sum()
    return float(variance**2 / max(spread, 1e-12 * variance**2))


def wald_roots(covariances: Array, dof: Array, alpha: float) -> Array:
    """Lower triangular R, with R R' each covariance stretched for its degrees of freedom."""
    stretches = stdtrit(dof, 1 - alpha / 2) / ndtri(1 - alpha / 2)
    return stretches[:, None] * cholesky(covariances)


def cholesky(covariances: Array) -> Array:
    """Also of a singular matrix, as that of more slopes than there are clusters."""
    ridges = 1e-10 * np.einsum("pkk->pk", covariances)[:, None] + 1e-300
    return np.linalg.cholesky(covariances + ridges * np.eye(covariances.shape[1]))


def appended(points: Array, slopes: Array, roots: Array) -> tuple[Array, Array]:
    """What ``Misfit.complete`` returns, for slopes that follow the points."""
    padding = [(0, 0), (points.shape[1], 0), (0, 0)]
    return np.hstack([points, slopes]), np.pad(roots, padding)


def hc3_squares(squares: Array, kept: Array, usual: Array, is_filtered: bool) -> Array:
    """Squared residuals, scaled up by the share that each has ``kept`` of its shock's variance.

    An observation with a term of its own leaves no residual, and the ``usual`` variance stands
    in. A filter smears such a term over its neighbours, so then a small share counts as none.
    """
    least = LEAST_SHARE if is_filtered else 1e-6
    scaled = squares / np.maximum(kept, least) ** 2
    return np.where(kept > least, scaled, np.maximum(scaled, usual))
