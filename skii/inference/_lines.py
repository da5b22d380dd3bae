"""The search in one and two dimensions, which follows the boundary of the set.

It works on lines that hold the first coordinate fixed, because points on such a line share
most of their simulation. Along each line it solves for the ends of the set. It then treats
the lines' lowest values as one more line, to find where the set begins and ends, and adds
lines where a band could widen. The number of points does not grow as the set gets thinner.
"""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from .._typing import Array
from ._history import History, gains, jacobian
from ._layout import Layout
from ._profile import Places, Profile

# Shares of the set's extent: the precision of its ends, and the spacing of points inside it
# and of the lines across it. With one parameter points are cheap, and lie closer.
_END, _SPACING, _LINE_SPACING, _LONE_SPACING = 1 / 40, 0.6, 1 / 9, 1 / 48
# Lines are added once no end is less certain than the first share, until the outline
# is within the second of its chords.
_ROUGH, _OUTLINE = 0.1, 0.025
# Where pieces begin or merge, lines are this close, and at the tips of the set closer.
_FORK, _TIP = 1 / 24, 1 / 60
# The search goes on while it could widen a band by these shares: at the ends of a line,
# and by a new line.
_END_GAIN, _LINE_GAIN = 0.006, 0.012
_BETWEEN = np.array([0.25, 0.5, 0.75])
# No gap is split below this share of an axis: 1e-5 on (-1, 1).
_FINEST = 5e-6
_MAX_NEW_LINES, _MAX_LINES, _MAX_ROUNDS = 28, 240, 150


class Lines:
    """The tested points, sorted by line and then along it."""

    def __init__(self, history: History) -> None:
        self.history, self.n_params = history, len(history.space.names)
        self.ends = history.space.box[-1]
        self.finest = _FINEST * np.ptp(history.space.box, axis=1)[[0, -1]]
        criterion = history.test.criteria[0]
        self.is_costly, self.noise = criterion.is_costly, criterion.roughness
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

    def step(self, only_best: bool) -> bool:
        """One round of tests, if any are left. With ``only_best`` the ends stay rough."""
        along, finest, is_lone = self.along, self.finest[1], self.n_params == 1
        found, places = [along.into_dips(finest)], []
        is_settled = not len(found[0][0])
        if not only_best:
            extents = np.maximum(along.extents, along.extents.max() / 4)
            precision = _END * extents[along.ends.gaps]
            spacing = np.maximum(extents, extents.max() / 2) * _SPACING
            if is_lone:
                precision *= 0.1 * self.is_costly
                spacing *= (1 / 6 if self.is_costly else _LONE_SPACING) / _SPACING
            is_settled &= np.all(
                along.ends.at_most <= np.maximum(_ROUGH / _END * precision, finest)
            )
        if is_settled and not is_lone:
            across, lowest = self._across()
            lines = [across.into_dips(self.finest[0])]
            if across.kept.any() and not only_best:
                needed, specks, more = self._widen(across, lowest)
                precision, lines = np.minimum(precision, needed), lines + more
                found.append(specks)
            places.append(
                self._guesses(across, lowest, *map(np.concatenate, zip(*lines)))
            )
        if not only_best:
            found.append(along.toward_ends(np.maximum(precision, finest), is_lone))
            found.append(
                along.evenly(np.where(along.is_inside, spacing + finest, np.inf))
            )
        places += [(self.x[gaps], y) for gaps, y in found]
        return self.visit(*map(np.concatenate, zip(*places)))

    def _across(self) -> tuple[Profile, Array]:
        """The lines' lowest points, as one more line, and which points those are."""
        along = self.along
        lowest = np.lexsort((along.height, self.line))[self.starts]
        kept = np.logical_or.reduceat(along.kept, self.starts)
        return Profile(
            self.x[self.starts],
            along.height[lowest],
            kept,
            np.ones(len(kept) - 1, bool),
        ), lowest

    def _targets(self, x: Array, y: Array) -> Array:
        return self.history.space.targets(self.to_points(x, np.clip(y, *self.ends)))

    def _widen(
        self, across: Profile, lowest: Array
    ) -> tuple[Array, Places, list[Places]]:
        """The precision that each end needs, and new lines, where the outline or a band could gain."""
        along, ends = self.along, self.along.ends
        (first, last), (low, high) = along.runs, self.along.stretches
        x, count = self.x[np.append(first, last)], 2 * len(first)
        y = (
            along.at[first],
            along.at[last],
            low[first],
            high[last],
            along.at[ends.inner] + ends.sign * ends.at_most,
        )
        known, likely, beyond = np.split(
            self._targets(
                np.concatenate([x, x, self.x[ends.inner]]), np.concatenate(y)
            ),
            [count, 2 * count],
        )
        known, likely = (
            np.array([part.min(axis=0), part.max(axis=0)]) for part in (known, likely)
        )
        lines = self._between(across, likely) + self._tips(across, lowest, known, _TIP)
        # Where the set meets an edge of the box it has a corner, which can hold a band's end.
        for edge in (self.starts, np.append(self.starts[1:], len(self.x)) - 1):
            profile = Profile(
                across.at, along.height[edge], along.kept[edge], across.joined
            )
            if profile.height.min() < self.noise:
                lines += self._tips(profile, edge, known, np.inf)
        gaps, y = along.into_fringe(
            along.extents.max() / 2 + self.finest[1], self.noise
        )
        could_gain = (
            gains(self._targets(self.x[gaps], y), known).max(axis=1, initial=0)
            > _LINE_GAIN
        )
        return (
            _needed(ends.at_most, gains(beyond, known), _END_GAIN),
            (gaps[could_gain], y[could_gain]),
            lines,
        )

    def _tips(
        self, across: Profile, points: Array, known: Array, share: float
    ) -> list[Places]:
        """New lines where a profile through these points, one on each line, leaves the set.

        Its ends are placed to this ``share`` of its extent, or closer if a band could gain.
        """
        tips, finest = across.ends, self.finest[0]
        extent = np.ptp(self.x[self.along.kept]) + finest
        fringe, middles = across.into_fringe(
            np.minimum(extent / 2, _way(across)), self.noise
        )
        if not len(fringe) + len(tips.gaps):
            return []
        y, outer = self.along.at[points], 2 * tips.gaps + 1 - tips.inner
        x = np.concatenate(
            [
                across.at[outer],
                across.at[tips.gaps] + across.gaps[tips.gaps] / 2,
                middles,
            ]
        )
        y = np.concatenate(
            [
                y[tips.inner],
                (y[tips.inner] + y[outer]) / 2,
                (y[fringe] + y[fringe + 1]) / 2,
            ]
        )
        straight, bent, of_fringe = np.split(
            gains(self._targets(x, y), known), [len(outer), 2 * len(outer)]
        )
        precision = np.minimum(
            share * extent,
            _needed(across.gaps[tips.gaps], np.maximum(straight, bent), _LINE_GAIN),
        )
        could_gain = of_fringe.max(axis=1, initial=0) > _LINE_GAIN
        floor = np.maximum(
            np.minimum(extent / 1000, _way(across)[tips.gaps] / 20), finest
        )
        return [
            across.toward_ends(np.maximum(precision, floor), True),
            (fringe[could_gain], middles[could_gain]),
        ]

    def _outline(self, along: Profile) -> Array:
        """How far the set reaches down each line, and up it; zero if it misses the line."""
        (first, last), (low, high) = along.runs, along.stretches
        outline = np.full((2, len(self.starts)), -np.inf)
        np.maximum.at(outline[0], self.line[first], -low[first])
        np.maximum.at(outline[1], self.line[last], high[last])
        return np.where(np.isfinite(outline), outline, 0)

    def _between(self, across: Profile, known: Array) -> list[Places]:
        """New lines through the set: where they are sparse, and where its outline could widen a band."""
        along, finest = self.along, self.finest[0]
        outline = self._outline(along)
        i, widths = (
            np.flatnonzero(across.is_inside & (across.gaps > 2 * finest)),
            outline.sum(axis=0),
        )
        if not len(i):
            return []
        bulges, gaps, extents = (
            _bulges(across, outline)[:, i],
            across.gaps[i],
            across.extents[i],
        )
        n_runs = np.bincount(self.line[along.runs[0]], minlength=len(across.at))
        is_coarse = (bulges.max(axis=0) > _OUTLINE * widths.max()) | (
            n_runs[i] != n_runs[i + 1]
        )
        spacing = np.full(len(across.gaps), np.inf)
        spacing[i] = np.clip(
            np.where(is_coarse & (gaps > _FORK * extents), gaps / 2, gaps),
            0,
            _LINE_SPACING * extents,
        )
        evenly = across.evenly(np.maximum(spacing, finest))

        way = _way(across)[i]
        wider = Profile(
            along.at,
            along.height - self.noise,
            along.kept | (along.height < self.noise),
            along.joined,
        )
        slack = np.maximum(self._outline(wider) - outline, 0)
        noise = np.maximum(slack[:, i], slack[:, i + 1]) * np.minimum(
            gaps / np.minimum(way, extents), 4
        )
        noise += (
            0.3
            * np.diff(widths)[i] ** 2
            / (np.maximum(widths[i], widths[i + 1]) + finest)
        )
        x = across.at[i, None] + _BETWEEN * gaps[:, None]
        y = outline[:, i, None] + _BETWEEN * np.diff(outline)[:, i, None]
        y += 4 * _BETWEEN * (1 - _BETWEEN) * (1.5 * bulges + noise)[..., None]
        hopes = gains(self._targets(np.append(x, x), np.append(-y[0], y[1])), known)
        hopes = np.maximum(*np.split(hopes, 2))
        # Each end of a band asks for its best place, and each gap takes the best of those.
        asked = np.argsort(-hopes.max(axis=0))[: np.sum(hopes.max(axis=0) > _LINE_GAIN)]
        best = hopes.argmax(axis=0)[asked]
        split, chosen = np.unique(i[best // len(_BETWEEN)], return_index=True)
        is_new = ~np.isin(split, evenly[0])
        return [evenly, (split[is_new], x.ravel()[best[chosen]][is_new])]

    def _guesses(
        self, across: Profile, lowest: Array, gaps: Array, new: Array
    ) -> Places:
        """First points on new lines: around where their neighbours meet or near the set."""
        new, unique = np.unique(new, return_index=True)
        room = min(_MAX_NEW_LINES, max(_MAX_LINES - len(across.at), 0))
        chosen = np.argsort(-across.gaps[gaps[unique]], kind="stable")[:room]
        along, dips = self.along, self.along.dips
        dips = dips[(along.height[dips] < 1) | np.isin(dips, lowest)]
        first, last = (np.sort(np.append(part, dips)) for part in along.runs)
        near = np.concatenate(
            [[np.inf], np.where(along.joined, along.gaps, np.inf), [np.inf]]
        )
        low, high = (
            place[own] for place, own in zip(self.along.stretches, (first, last))
        )
        margin = np.where(
            high > low, high - low, np.minimum(near[first], near[first + 1])
        )
        spans, cuts = (
            np.column_stack([low, high, margin]),
            np.searchsorted(first, [*self.starts, len(self.x)]),
        )
        rows, x = [spans[:0]], []
        for gap, place in zip(gaps[unique][chosen].tolist(), new[chosen].tolist()):
            left, right = (
                spans[cuts[gap] : cuts[gap + 1]],
                spans[cuts[gap + 1] : cuts[gap + 2]],
            )
            share = (place - across.at[gap]) / across.gaps[gap]
            rows.append(
                left + share * (right - left)
                if len(left) == len(right)
                else spans[cuts[gap] : cuts[gap + 2]]
            )
            x += [place] * len(rows[-1])
        low, high, margin = np.vstack(rows).T
        inset = 0.4 * _END * (high - low)
        y = [
            low - margin,
            low + inset,
            (low + high) / 2,
            high - inset,
            high + margin,
            *np.outer(self.ends, np.ones(len(x))),
        ]
        return np.tile(x, len(y)), np.concatenate(y)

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
        widths = along.lengths()
        if self.n_params > 1:
            widths *= self._across()[0].lengths()[self.line]
        coordinates = np.column_stack([self.x, along.at])[:, -self.n_params :]
        weights, on_edge = (
            np.zeros(len(history.points)),
            np.zeros(len(history.points), bool),
        )
        weights[self.rows] = widths * jacobian(history.space.to_points, coordinates)
        on_edge[self.rows] = np.any(
            coordinates[:, :, None] == history.space.box, axis=(1, 2)
        )

        (first, last), (left, right) = along.runs, self._links()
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
        first, last = self.along.runs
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


def _needed(distances: Array, gain: Array, least: float) -> Array:
    """How close ends must be, if going these distances past them gains so much."""
    largest = gain.max(axis=1, initial=0)
    return np.where(
        largest > least, distances * least / np.maximum(largest, 2 * least), np.inf
    )


def _way(across: Profile) -> Array:
    """From each gap to a unit root. A simulated critical value is ragged on that scale."""
    return np.abs(1 - np.abs(across.at[1:] - across.gaps / 2)) + 0.0002


def _bulges(across: Profile, outline: Array) -> Array:
    """How far a parabola through the next line on either side leaves each gap's chord."""
    bends = np.abs(np.diff(np.diff(outline) / across.gaps)) / (
        across.gaps[1:] + across.gaps[:-1]
    )
    padded = np.zeros(outline.shape)
    padded[:, 1:-1] = bends * (across.is_inside[1:] & across.is_inside[:-1])
    return np.maximum(padded[:, 1:], padded[:, :-1]) * across.gaps**2 / 4


def follow(history: History, hints: Array, only_best: bool, polish: bool) -> Layout:
    """Scan the product of the space's axes, with ``hints`` added, then follow the set.

    With ``only_best``, look for the largest p-value and leave the boundary rough.
    """
    lines, axes = Lines(history), history.space.axes
    hints = np.clip(hints, *history.space.box.T).round(4)
    hints = np.pad(np.clip(hints, *history.space.box.T), [(0, 0), (2 - len(axes), 0)])
    scan = np.meshgrid(np.append(axes[0] * (len(axes) > 1), hints[:, 0]), axes[-1])
    lines.visit(np.append(scan[0], hints[:, 0]), np.append(scan[1], hints[:, 1]))
    while history.n_rounds < _MAX_ROUNDS and lines.step(only_best):
        pass
    if polish:
        lines.polish()
    return lines.layout()
