"""Profile intervals: a fit has one region at each level, and an interval is a range over it.

The region is {misfit - least misfit <= level}. So intervals are nested, follow transformations,
lie inside their bands and hold the estimate. For one function the level is a chi-square
quantile with one degree of freedom.
"""

from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtr, chdtri

from .._random import Stream, generator
from .._typing import Array
from ..inference._descent import SAME, best_first
from ..inference._monte_carlo import is_kept
from ..inference._runner import running
from ._ascent import Candidates, Surface, descend, directions, root_inverse
from ._misfit import Misfit, neighbours
from ._piece import Piece, values_at
from ._quantities import Dynamic, Quantities

_N_DIRECTIONS = 1000


def local_minima(misfit: Misfit, box: Array, starts: Array) -> Candidates:
    """The distinct ones in ``box``, the least first."""
    with np.errstate(all="ignore"):
        found = descend(Surface(misfit, box), starts)
    return found[best_first(found.coordinates, found.misfits, SAME)]


def sup_t_level(loadings: Array, alpha: float) -> float:
    """The 1 - alpha quantile of the largest squared t-ratio of ``loadings @ z``, for normal z.

    It is the plug-in value of Montiel Olea and Plagborg-Møller (2019). The length of z is
    integrated out, so that one function, or many that move together, get the pointwise level.
    """
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    axes, sizes, _ = np.linalg.svd(loadings / (lengths + 1e-300), full_matrices=False)
    loadings = (axes * sizes)[:, sizes > 1e-4]
    rank = loadings.shape[1]
    pointwise = float(chdtri(1, alpha))
    if rank < 2:
        return pointwise
    draws = generator(0, Stream.PROFILE, 1).standard_normal((rank, _N_DIRECTIONS))
    shares = ((loadings @ draws) ** 2).max(axis=0) / (draws**2).sum(axis=0)

    def excess(level: float) -> float:
        return chdtr(rank, level / shares).mean() - (1 - alpha)

    return max(brentq(excess, 0, chdtri(rank, alpha) + 1, xtol=1e-3), pointwise)


class Profile:
    """Intervals and bands at any level, each of shape (n_functions, 2)."""

    def __init__(self, misfit: Misfit) -> None:
        self.misfit = misfit
        self._regions: dict[tuple[float, float], list[Piece]] = {}

    def intervals(self, quantities: Quantities, alpha: float) -> Array:
        """Each holds for its own function."""
        with running(), np.errstate(all="ignore"):
            return self._ranges(quantities, alpha, chdtri(1, alpha))

    def bands(self, quantities: Quantities, alpha: float) -> Array:
        """They hold for all the functions at once."""
        with running(), np.errstate(all="ignore"):
            level = sup_t_level(self._loadings(quantities, alpha), alpha)
            return self._ranges(quantities, alpha, level)

    def pieces(self, n: int, alpha: float) -> list[list[tuple[float, float]]]:
        """The interval of each of the first ``n`` parameters, as a list of one or of none."""
        ends = self.intervals(Dynamic(np.copy, n), alpha).tolist()
        return [[] if np.isnan(low) else [(low, high)] for low, high in ends]

    @cached_property
    def pvalue(self) -> float:
        """The least alpha at which the region is empty."""
        with running():
            best = np.vstack([self.misfit.anchor, self._minima.coordinates])
            return self.misfit.pvalue(self.misfit.space.to_points(best))

    @cached_property
    def _minima(self) -> Candidates:
        misfit = self.misfit
        starts = np.vstack([misfit.anchor, misfit.starts()])
        return local_minima(misfit, misfit.space.box, starts)

    @cached_property
    def _edge_minima(self) -> Candidates:
        assert self.misfit.edge is not None
        return local_minima(self.misfit, self.misfit.edge, self._minima.coordinates)

    def _loadings(self, quantities: Quantities, alpha: float) -> Array:
        """How each function moves with independent errors of unit variance, at the best fit."""
        misfit = self.misfit
        n_params = len(misfit.estimate)
        n_slopes = n_params - len(misfit.anchor)
        surface = Surface(misfit, misfit.space.box, n_slopes)
        best = np.pad(self._minima.coordinates[:1], [(0, 0), (0, n_slopes)])
        (around,), steps = neighbours(best, surface.box)
        values = values_at(misfit, alpha, Dynamic(quantities, n_params), around)
        return directions(values.T, steps) @ root_inverse(surface.expand(best)[1][0])

    def _ranges(self, quantities: Quantities, alpha: float, level: float) -> Array:
        if not is_kept(np.array(self.pvalue), alpha):
            return np.full((quantities(self.misfit.estimate[None]).size, 2), np.nan)
        if (alpha, level) not in self._regions:
            self._regions[alpha, level] = self._region(alpha, level)
        ends = np.array([p.ranges(quantities) for p in self._regions[alpha, level]])
        return np.column_stack([ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)])

    def _region(self, alpha: float, level: float) -> list[Piece]:
        misfit = self.misfit
        box = misfit.space.box
        least = self._minima.misfits[0]
        surcharge = misfit.surcharge(alpha)
        # The estimate need not be the best fit by this misfit, and no region is too small for it.
        at_anchor = Surface(misfit, box)(misfit.anchor[None])
        ceiling = max(least + level + surcharge, at_anchor[0] + self._wald(alpha))
        seeds = Candidates(
            np.vstack([self._minima.coordinates, misfit.anchor]),
            np.append(self._minima.misfits, at_anchor),
            np.append(self._minima.values, -at_anchor),
        )
        pieces = [Piece(misfit, alpha, box, seeds, ceiling)]
        if misfit.edge is not None:
            # The edge can be missed from one side only, so that side gets half of alpha. If it is
            # the truth, the other parameters are judged against its own best fit.
            on_edge = self._edge_minima.misfits.min(initial=np.inf)
            if on_edge <= least + chdtri(1, alpha / 2) + surcharge:
                ceiling = on_edge + level + surcharge
                pieces.append(
                    Piece(misfit, alpha, misfit.edge, self._edge_minima, ceiling)
                )
        return pieces

    def _wald(self, alpha: float) -> float:
        """What the estimate's slopes add to its misfit."""
        misfit = self.misfit
        point = misfit.space.to_points(misfit.anchor[None])
        (centre,), (root,) = misfit.complete(point, alpha)
        sizes = np.linalg.norm(root, axis=1)
        rows = sizes > 0
        gaps = (misfit.estimate - centre)[rows] / sizes[rows]
        errors = np.linalg.lstsq(root[rows] / sizes[rows, None], gaps, rcond=None)[0]
        return float(errors @ errors)
