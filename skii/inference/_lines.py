"""The search in one and two dimensions, which follows the boundary of the set.

It works on lines that hold the first coordinate fixed, because points on such a line share
most of their simulation. Along each line it solves for the ends of the set. It then treats
the lines' lowest values as one more line, to find where the set begins and ends, and adds
lines where a band could widen. The number of points does not grow as the set gets thinner.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from .._typing import Array
from ._history import GAIN, History, gains, jacobian
from ._layout import Layout

# Shares of the set's extent: the precision of its ends, and the spacing of points inside it
# and of the lines across it. With one parameter points are cheap, and lie closer.
_END, _SPACING, _LINE_SPACING, _LONE_SPACING = 1 / 50, 1 / 2, 1 / 12, 1 / 48
# Where pieces begin or merge, lines are this close.
_FORK = 1 / 24
# Where the height is this small, the noise of the simulation can leave specks of the set.
_FRINGE = 0.04
# No gap is split below this share of an axis: 1e-5 on (-1, 1).
_FINEST = 5e-6
_MAX_NEW_LINES, _MAX_LINES, _MAX_ROUNDS = 28, 240, 150


@dataclass(frozen=True)
class Profile:
    """Points in order along one or more lines. Gap i lies between points i and i + 1.

    ``height`` is the root of the statistic over its critical value, less 1, which grows
    like a distance from the set. ``joined`` tells which gaps lie within a line. The
    methods that propose points return the gaps that these lie in, and their places.
    """

    at: Array
    height: Array
    kept: Array
    joined: Array

    @cached_property
    def gaps(self) -> Array:
        return np.diff(self.at)

    @cached_property
    def is_end(self) -> Array:
        return self.joined & (self.kept[1:] != self.kept[:-1])

    @cached_property
    def is_inside(self) -> Array:
        return self.joined & self.kept[1:] & self.kept[:-1]

    def runs(self) -> tuple[Array, Array]:
        """The first and last point of each stretch of the set."""
        inside = self.is_inside
        return (
            np.flatnonzero(self.kept & ~np.append(False, inside)),
            np.flatnonzero(self.kept & ~np.append(inside, False)),
        )

    def extents(self) -> Array:
        """For each gap, the length of the stretch that it touches."""
        first, last = self.runs()
        lengths = np.zeros(len(self.at))
        lengths[self.kept] = np.repeat(self.at[last] - self.at[first], last - first + 1)
        return np.maximum(lengths[1:], lengths[:-1])

    def dips(self) -> Array:
        """The rejected points that lie below their neighbours."""
        rise = np.diff(self.height)
        return np.flatnonzero(
            ~self.kept
            & np.append(True, ~self.joined | (rise < 0))
            & np.append(~self.joined | (rise >= 0), True)
        )

    def around_ends(self, precision: Array) -> tuple[Array, Array]:
        """Points on both sides of where the height should cross zero."""
        i = np.flatnonzero(self.is_end & (self.gaps > precision))
        gap, left, right = (
            self.gaps[i],
            np.abs(self.height[i]),
            np.abs(self.height[i + 1]),
        )
        share = left / np.maximum(left + right, 1e-300)
        half = np.maximum(0.45 * precision[i] / gap, 0.06)
        # The midpoint guards against a poor interpolation.
        middle = np.where((np.abs(share - 0.5) > 0.3) & (half < 0.1), 0.5, 0)
        shares = np.clip(share, half / 2, 1 - half / 2) + np.array([-half, half])
        return self._within(np.tile(i, 3), np.append(shares, middle))

    def into_dips(self, finest: float) -> tuple[Array, Array]:
        """Points beside each dip that the slope on its other side could carry much lower."""
        i = self.dips()
        gaps, rise = np.zeros((2, len(self.at) + 1))
        gaps[1:-1], rise[1:-1] = self.gaps, np.abs(np.diff(self.height))
        gaps[1:-1] *= self.joined
        rise[1:-1] *= self.joined
        sides = np.array([gaps[i], gaps[i + 1]])
        slopes = np.array([rise[i], rise[i + 1]]) / np.maximum(sides, 1e-300)
        other = np.where(sides[::-1] > 0, slopes[::-1], slopes)
        side, k = np.nonzero((other * sides > self.height[i]) & (sides > finest))
        # The vertex of a parabola through the three statistics, as a share of this side.
        climbs = slopes * (2 * self.height[i] + 2 + slopes * sides)
        vertex = (climbs[::-1] - climbs * sides[::-1] / np.maximum(sides, 1e-300)) / 2
        share = (vertex / np.maximum(climbs.sum(axis=0), 1e-300))[side, k]
        share = np.where(share > 0.03, share, 0.25)
        return self._within(i[k] - 1 + side, np.where(side, share, 1 - share))

    def evenly(self, spacing: Array) -> tuple[Array, Array]:
        """Points that bring each gap down to ``spacing``."""
        counts = np.maximum(np.ceil(self.gaps / spacing - 1e-9), 1).astype(int) - 1
        i = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(i)) - (np.cumsum(counts) - counts)[i] + 1
        return self._within(i, rank / (counts[i] + 1))

    def _within(self, gaps: Array, shares: Array) -> tuple[Array, Array]:
        valid = (shares > 1e-3) & (shares < 1 - 1e-3)
        return gaps[valid], self.at[gaps[valid]] + shares[valid] * self.gaps[
            gaps[valid]
        ]


class Lines:
    """The tested points, sorted by line and then along it."""

    def __init__(self, history: History) -> None:
        self.history, self.n_params = history, len(history.space.names)
        self.ends = history.space.box[-1]
        self.finest = _FINEST * np.ptp(history.space.box, axis=1)[[0, -1]]
        self.is_costly = history.test.criteria[0].is_costly
        self.places = np.empty(0, dtype=complex)

    def to_points(self, x: Array, y: Array) -> Array:
        return self.history.space.to_points(
            np.column_stack([x, y])[:, -self.n_params :]
        )

    def visit(self, x: Array, y: Array) -> bool:
        """Test the places that are new, and say whether there were any."""
        new = np.setdiff1d(x + 1j * np.clip(y.round(12), *self.ends), self.places)
        if not len(new):
            return False
        self.history.visit(self.to_points(new.real, new.imag))
        self.places = np.append(self.places, new)
        #: The history's row of each sorted point.
        self.rows = np.argsort(self.places)
        self.x, y = self.places.real[self.rows], self.places.imag[self.rows]
        height = np.sqrt(np.maximum(self.history.excess[self.rows] + 1, 0)) - 1
        joined = np.diff(self.x) == 0
        self.along = Profile(y, height, self.history.accepted[self.rows], joined)
        #: The line of each point, and the first point of each line.
        self.line = np.append(0, np.cumsum(~joined))
        self.starts = np.append(0, np.flatnonzero(~joined) + 1)
        return True

    def targets(self, index: Array) -> Array:
        return self.history.space.targets(self.history.points[self.rows[index]])

    def resolve(
        self, precision: Array | float = np.inf, only_best: bool = False
    ) -> bool:
        """One round of work along the lines. ``precision`` can ask for closer ends."""
        along, finest = self.along, self.finest[1]
        found = [along.into_dips(finest)]
        if not only_best:
            extents, is_lone = along.extents(), self.n_params == 1
            usual = (
                _END
                * np.maximum(extents, extents.max() / 4)
                * (0.1 * self.is_costly if is_lone else 1)
            )
            found.append(
                along.around_ends(np.maximum(np.minimum(usual, precision), finest))
            )
            spacing = np.maximum(extents, extents.max() / 2) * (
                _LONE_SPACING
                if is_lone and not self.is_costly
                else _SPACING / (1 + 2 * is_lone)
            )
            found.append(
                along.evenly(np.where(along.is_inside, spacing + finest, np.inf))
            )
        gaps, y = map(np.concatenate, zip(*found))
        return self.visit(self.x[gaps], y)

    def widen(self, only_best: bool) -> bool:
        """One round of new lines, and of closer ends where a band could gain by them."""
        along = self.along
        lowest = np.lexsort((along.height, self.line))[self.starts]
        kept = np.logical_or.reduceat(along.kept, self.starts)
        across = Profile(
            self.x[self.starts],
            along.height[lowest],
            kept,
            np.ones(len(kept) - 1, bool),
        )
        found, precision = (
            [across.into_dips(self.finest[0])],
            np.full(len(along.joined), np.inf),
        )
        if kept.any() and not only_best:
            inside = np.flatnonzero(along.kept)
            values = self.targets(inside)
            ends = np.flatnonzero(along.is_end)
            beyond = self.targets(ends + along.kept[ends])
            precision[ends] = _needed(along.gaps[ends], gains(beyond, values))
            found += self._across(across, lowest, inside, values)
        gaps, x = map(np.concatenate, zip(*found))
        x, first = np.unique(x, return_index=True)
        room = min(_MAX_NEW_LINES, max(_MAX_LINES - len(kept), 0))
        chosen = np.argsort(-across.gaps[gaps[first]], kind="stable")[:room]
        guesses = self._guesses(gaps[first][chosen], x[chosen], lowest)
        moved = self.resolve(precision, only_best)
        return self.visit(*guesses) or moved

    def _across(
        self, across: Profile, lowest: Array, inside: Array, values: Array
    ) -> list[tuple[Array, Array]]:
        """New lines at the tips of the set, and wherever those there are too far apart."""
        extents, finest = across.extents(), self.finest[0]
        precision, fringe = _END / 3 * extents, np.full(len(extents), np.inf)
        low = np.minimum(across.height[1:], across.height[:-1]) < _FRINGE
        tips = np.flatnonzero(across.is_end | (low & ~across.is_inside))
        inner = tips + (across.height[tips + 1] < across.height[tips])
        beyond = self.to_points(
            across.at[2 * tips + 1 - inner], self.along.at[lowest[inner]]
        )
        gain = gains(self.history.space.targets(beyond), values)
        precision[tips] = np.minimum(precision[tips], _needed(across.gaps[tips], gain))
        tips = tips[(gain.max(axis=1) > 4 * GAIN) & ~across.is_end[tips]]
        fringe[tips] = np.maximum(across.gaps[tips] / 2, _END / 3 * extents.max())

        n_runs = np.bincount(self.line[self.along.runs()[0]], minlength=len(across.at))
        spacing = extents * np.where(np.diff(n_runs), _FORK, _LINE_SPACING)
        # Between two lines a band's end can pass the better of them by about a third
        # of their difference, if that line is a peak.
        lines, starts = np.unique(self.line[inside], return_index=True)
        reach = np.full((len(across.at) + 2, 2 * values.shape[1]), -np.inf)
        reach[lines + 1] = np.maximum.reduceat(gains(values, values), starts)
        peak = (reach[1:-1] >= reach[2:]) & (reach[1:-1] >= reach[:-2])
        i = np.flatnonzero(across.is_inside)
        left, right = reach[i + 1], reach[i + 2]
        hope = np.maximum(left, right) + np.abs(left - right) / 3
        could_gain = np.any((hope > GAIN) & (peak[i] | peak[i + 1]), axis=1)
        closer = np.maximum(
            across.gaps[i] / 2, _END / 4 * extents[i] * (np.abs(across.at[i]) < 0.9)
        )
        spacing[i] = np.where(could_gain, np.minimum(spacing[i], closer), spacing[i])
        if not self.history.test.criteria[0].observes_alone:
            # A distance's critical value is ragged on the scale of the way left to a unit root.
            way = np.maximum(1 - np.abs(across.at[i] + across.gaps[i] / 2), 1e-3)
            is_close = (np.maximum(left, right).max(axis=1) > -0.1) & (way < 0.02)
            spacing[i] = np.where(is_close, np.minimum(spacing[i], way / 4), spacing[i])
        return [
            across.around_ends(np.maximum(precision, finest)),
            across.evenly(
                np.where(across.is_inside, np.maximum(spacing, finest), fringe)
            ),
        ]

    def _guesses(self, gaps: Array, new: Array, lowest: Array) -> tuple[Array, Array]:
        """First points on new lines: around where their neighbours meet or near the set."""
        along, dips = self.along, self.along.dips()
        dips = dips[(along.height[dips] < 1) | np.isin(dips, lowest)]
        first, last = (np.sort(np.append(part, dips)) for part in along.runs())
        near = np.pad(
            np.where(along.joined, along.gaps, np.inf), 1, constant_values=np.inf
        )
        low, high = along.at[first], along.at[last]
        margin = np.where(
            high > low, 0.08 * (high - low), np.minimum(near[first], near[first + 1])
        )
        spans = np.split(
            np.c_[low, high, margin], np.searchsorted(first, self.starts[1:])
        )
        places = [np.empty((2, 0))]
        for gap, x in zip(gaps, new):
            (left, right), (a, b) = (
                spans[gap : gap + 2],
                self.x[self.starts[gap : gap + 2]],
            )
            if len(left) == len(right):
                low, high, margin = (left + (x - a) / (b - a) * (right - left)).T
                # Between close lines, the first points already bracket the ends well enough.
                drift = np.abs(np.diff(right[:, :2]) - np.diff(left[:, :2]))[:, 0]
                drift += np.abs(right - left)[:, 0] / 8
                margin = np.clip(drift / 3, margin / 9, margin)
            else:
                low, high, margin = np.vstack([left, right]).T
            inner = np.minimum(margin, (high - low) / 2)
            y = np.r_[
                self.ends,
                low - margin,
                low + inner,
                high - inner,
                high + margin,
                (low + high) / 2,
            ]
            places.append(np.array([np.full(len(y), x), y]))
        x, y = np.hstack(places)
        return x, y

    def polish(self) -> None:
        """Close in on the least rejected point. What this tests belongs to no line."""
        history = self.history
        place = self.places[history.best]
        x, y, index = place.real, place.imag, np.argmax(self.rows == history.best)
        near = slice(max(index - 1, 0), index + 2)
        dy = np.abs(self.along.at[near][self.x[near] == x] - y).max()
        lines = self.x[self.starts][max(self.line[index] - 1, 0) : self.line[index] + 2]
        dx, shrink = np.abs(lines - x).max(), 4 if self.n_params == 1 else 2
        for _ in range(6 if self.n_params == 1 and not self.is_costly else 3):
            dx /= 2
            grid = np.add.outer(
                np.clip(x + dx * np.arange(-1, 2), *history.space.box[0])
                * (self.n_params > 1),
                1j * np.clip(y + dy * np.arange(-3, 4) / 4, *self.ends),
            )
            new, known = np.setdiff1d(grid, x + 1j * y), len(history.points)
            history.visit(self.to_points(new.real, new.imag))
            if history.best >= known:
                x, y = new.real[history.best - known], new.imag[history.best - known]
            dy /= shrink

    def layout(self) -> Layout:
        history, along = self.history, self.along
        widths = _shares(along.gaps * along.joined)
        if self.n_params > 1:
            widths *= _shares(np.diff(self.x[self.starts]))[self.line]
        coordinates = np.column_stack([self.x, along.at])[:, -self.n_params :]
        weights, on_edge = (
            np.zeros(len(history.points)),
            np.zeros(len(history.points), bool),
        )
        weights[self.rows] = widths * jacobian(history.space.to_points, coordinates)
        on_edge[self.rows] = np.any(
            coordinates[:, :, None] == history.space.box, axis=(1, 2)
        )

        (first, last), (left, right) = along.runs(), self._links()
        links = coo_matrix((np.ones(len(left)), (left, right)), (len(first),) * 2)
        pieces = np.repeat(
            connected_components(links, directed=False)[1], last - first + 1
        )
        reach, inside = history.points.copy(), self.rows[along.kept]
        tops = np.full((len(first), self.n_params), -np.inf)
        np.maximum.at(tops, pieces, history.points[inside])
        # In the plane, a gap below the precision of the ends is none.
        slack = _END * np.ptp(history.points[inside], axis=0) if len(inside) else 0
        reach[inside] = tops[pieces] + slack * (self.n_params > 1)
        # What the polish accepts beside a piece is part of it.
        extra = len(self.rows) + np.flatnonzero(history.accepted[len(self.rows) :])
        if len(extra):
            best = (
                inside[np.argmax(history.pvalues[inside])] if len(inside) else extra[0]
            )
            extra = np.append(extra, best)
            reach[extra] = reach[extra].max(axis=0)
        tiles = self.rows[np.c_[first[left], first[right], last[right], last[left]]]
        return Layout(weights, reach, on_edge, tiles if self.n_params > 1 else None)

    def _links(self) -> tuple[Array, Array]:
        """The stretches on neighbouring lines that belong to one piece."""
        first, last = self.along.runs()
        line, low, high = self.line[first], self.along.at[first], self.along.at[last]
        left, right = np.nonzero(line[:, None] + 1 == line)
        counts = np.bincount(line)[line]
        overlap = (low[left] <= high[right]) & (low[right] <= high[left])
        # A thin ridge can move by more than its width from line to line.
        rank = np.arange(len(line)) - np.searchsorted(line, line)
        in_step = (counts[left] == counts[right]) & (rank[left] == rank[right])
        apart = np.maximum(low[left], low[right]) - np.minimum(high[left], high[right])
        step = (
            (self.x[first[right]] - self.x[first[left]])
            * self.finest[1]
            / self.finest[0]
        )
        linked = overlap | (in_step & (apart < 10 * step))
        return left[linked], right[linked]


def _needed(gaps: Array, gain: Array) -> Array:
    """How short gaps must be for their far ends to widen no band by much."""
    largest = gain.max(axis=1, initial=0)
    return np.where(largest > GAIN, gaps * GAIN / np.maximum(largest, 2 * GAIN), np.inf)


def _shares(gaps: Array) -> Array:
    """The length that each point stands for."""
    return (np.append(0, gaps) + np.append(gaps, 0)) / 2


def follow(history: History, hints: Array, only_best: bool, polish: bool) -> Layout:
    """Scan the product of the space's axes, with ``hints`` added, then follow the set.

    With ``only_best``, look for the largest p-value and leave the boundary rough.
    """
    lines, axes = Lines(history), history.space.axes
    hints = np.clip(hints, *history.space.box.T).round(4)
    hints = np.pad(np.clip(hints, *history.space.box.T), [(0, 0), (2 - len(axes), 0)])
    scan = np.meshgrid(np.append(axes[0] * (len(axes) > 1), hints[:, 0]), axes[-1])
    lines.visit(np.append(scan[0], hints[:, 0]), np.append(scan[1], hints[:, 1]))
    while history.n_rounds < _MAX_ROUNDS and (
        lines.resolve(only_best=only_best) or (len(axes) > 1 and lines.widen(only_best))
    ):
        pass
    if polish:
        lines.polish()
    return lines.layout()
