"""The search for one or two parameters, which traces the boundary of the set.

It works on *lines* that hold the first coordinate, x, fixed: points on one line share most of
their simulation. After a coarse scan, each round tests one batch of points.

1. Along each line, an *end* of the set is bracketed by a kept and a rejected point. The next point
   comes from the secant method, with bisection as a safeguard (after Brent 1973).
2. Where a line has a rejected *local minimum* of the statistic, parabolic interpolation looks for a
   piece of the set that is thinner than the scan.
3. The lines' lowest points form one more line, *across* them. The same two steps on it find the
   set's *tips*, where it ends in x.
4. New lines go where the outline bends, or where an impulse-response band could still widen. A
   simulated critical value is ragged, so a gap between two points that were only just rejected is
   also halved, if a small piece there would widen a band.

It stops when no band promises to widen by about 1%. The number of points does not grow as the set
gets thinner. ``_bracketing`` has steps 1 and 2, ``_refinement`` steps 3 and 4, and ``_lines`` the
record of the points. Under a distance, shrinking grids then close in on the least rejected point.
"""

from itertools import product

import numpy as np

from ..._typing import Array
from ...inference._layout import Layout
from .._history import History
from ._bracketing import LinePoints, Proposals
from ._lines import END, Lines
from ._refinement import Refinement

# The spacing of points inside the set, as a share of its extent. With one parameter they lie
# closer, the more so if they are cheap.
_SPACING, _COSTLY_SPACING, _CHEAP_SPACING = 0.6, 1 / 6, 1 / 48
# Lines are added once no end or local minimum is less certain than this share.
_ROUGH = 0.4
_MAX_NEW_LINES, _MAX_LINES, _MAX_ROUNDS = 28, 240, 150


def _step(lines: Lines, only_best: bool) -> bool:
    """One round of tests, if any are left."""
    along, finest, is_single_line = lines.along, lines.finest[1], lines.n_params == 1
    found, places = [along.toward_minima(finest)], []
    extents = np.maximum(along.extents, along.extents.max() / 4)
    precision, spacing = END * extents[along.ends.gaps], _SPACING
    is_rough = not only_best and np.any(
        along.ends.at_most > np.maximum(_ROUGH / END * precision, finest)
    )
    if is_single_line:
        is_costly = lines.history.test.criteria[0].is_costly
        precision *= 0.1 if is_costly else 0
        spacing = _COSTLY_SPACING if is_costly else _CHEAP_SPACING
    elif not (is_rough or np.any(along.gaps[found[0][0]] > _ROUGH * extents.max())):
        across, lowest = lines.across()
        new = [across.toward_minima(lines.finest[0])]
        if across.kept.any() and not only_best:
            refinement = Refinement(lines, across, lowest)
            precision = np.minimum(precision, refinement.precision)
            found.append(refinement.islands)
            new += refinement.between() + refinement.tips()
        places.append(
            _first_points(lines, across, lowest, *map(np.concatenate, zip(*new)))
        )
    if not only_best:
        found.append(along.toward_ends(np.maximum(precision, finest), is_single_line))
        spacings = spacing * np.maximum(extents, extents.max() / 2) + finest
        found.append(along.evenly(np.where(along.is_inside, spacings, np.inf)))
    places += [(lines.x[gaps], y) for gaps, y in found]
    return lines.visit(*map(np.concatenate, zip(*places)))


def _first_points(
    lines: Lines, across: LinePoints, lowest: Array, gaps: Array, new: Array
) -> Proposals:
    """First points on new lines: around where their neighbours meet or near the set."""
    new, unique = np.unique(new, return_index=True)
    room = min(_MAX_NEW_LINES, max(_MAX_LINES - len(across.at), 0))
    chosen = np.argsort(-across.gaps[gaps[unique]], kind="stable")[:room]
    along, is_lowest = lines.along, np.zeros(len(lines.x), dtype=bool)
    is_lowest[lowest] = True
    minima = along.minima[(is_lowest | (along.height < 1))[along.minima]]
    first, last = (np.sort(np.append(part, minima)) for part in along.runs)
    near = np.concatenate(
        [[np.inf], np.where(along.joined, along.gaps, np.inf), [np.inf]]
    )
    low, high = along.stretches[0][first], along.stretches[1][last]
    margin = np.where(high > low, high - low, np.minimum(near[first], near[first + 1]))
    spans = np.column_stack([low, high, margin])
    cuts = np.searchsorted(first, np.append(lines.starts, len(lines.x)))
    rows, x = [spans[:0]], []
    for gap, place in zip(gaps[unique][chosen].tolist(), new[chosen].tolist()):
        start, middle, stop = cuts[gap : gap + 3]
        rows.append(spans[start:stop])
        if middle - start == stop - middle:
            share = (place - across.at[gap]) / across.gaps[gap]
            rows[-1] = (1 - share) * spans[start:middle] + share * spans[middle:stop]
        x += [place] * len(rows[-1])
    low, high, margin = np.vstack(rows).T
    # The outer points lie so far out that the data alone can often reject them.
    inset = 0.4 * END * (high - low)
    y = [low - margin, low + inset, (low + high) / 2, high - inset, high + margin]
    return np.tile(x, len(y) + 2), np.concatenate([*y, np.repeat(lines.ends, len(x))])


def _polish(lines: Lines) -> None:
    """Close in on the least rejected point by shrinking grids, which belong to no line."""
    history, is_plane = lines.history, lines.n_params > 1
    (x, y), index = lines.places[history.best], np.argmax(lines.rows == history.best)
    near, line = slice(max(index - 1, 0), index + 2), lines.line[index]
    dy = np.abs(lines.along.at[near][lines.x[near] == x] - y).max()
    dx = np.abs(lines.x[lines.starts][max(line - 1, 0) : line + 2] - x).max()
    for _ in range(3 if is_plane or history.test.criteria[0].is_costly else 6):
        dx /= 2
        xs = (
            np.clip(x + dx * np.arange(-1, 2), *history.space.box[0])
            if is_plane
            else [0.0]
        )
        ys = np.clip(y + dy * np.arange(-3, 4) / 4, *lines.ends)
        new, n_known = (
            np.array(sorted(set(product(xs, ys)) - {(x, y)})),
            len(history.points),
        )
        history.visit(lines.to_points(*new.reshape(-1, 2).T))
        if history.best >= n_known:
            x, y = new[history.best - n_known]
        dy /= 2 if is_plane else 4


def trace_boundary(
    history: History, hints: Array, only_best: bool, polish: bool
) -> Layout:
    """Scan the product of the space's axes, with ``hints`` added, and then trace the set.

    With ``only_best``, look for the largest p-value and leave the boundary rough.
    """
    lines, axes = Lines(history), history.space.axes
    hints = np.clip(hints, *history.space.box.T).round(4)
    hints = np.pad(np.clip(hints, *history.space.box.T), [(0, 0), (2 - len(axes), 0)])
    # With one parameter there is one line, at x = 0.
    scan = np.meshgrid(
        np.append(axes[0] if len(axes) > 1 else 0, hints[:, 0]), axes[-1]
    )
    lines.visit(np.append(scan[0], hints[:, 0]), np.append(scan[1], hints[:, 1]))
    while history.n_rounds < _MAX_ROUNDS and _step(lines, only_best):
        pass
    if polish:
        _polish(lines)
    return lines.layout()
