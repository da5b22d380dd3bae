"""The search in many dimensions for a smooth statistic that needs no simulation to compute.

Newton's method descends to the pieces of the set. Around each point, a quadratic model of
the test says where every band would end; the most promising of those places are tested and
modelled in turn. Only those are simulated.
Samples from the models fill the set, and measure it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import logsumexp
from scipy.stats import qmc

from .._typing import Array
from ._history import GAIN, Bands, History, jacobian
from ._layout import Layout
from ._terrain import Bowls, Terrain

_FRACTIONS = np.array([1.0, 0.55, 0.25, 0.1])
_MAX_DESCENTS, _MAX_PUSHES, _MAX_MOVES = 12, 12, 20
# A move aims at this excess, just inside the set.
_AIM = -0.02
# An end is left alone after this many tries that did not move it.
_PATIENCE = 4
# Further directions are pushed to this share of their range, for projections of the user's.
_ROUGH_GAIN = 0.04
# Accepted values further apart than this share of their range are separate intervals.
_GAP = 0.1
_MAX_RESTARTS = 2
# Moves that end closer than this share of the local radius are one move.
_SAME = 0.25


def _far_apart(places: Array, count: int) -> Array:
    """Rows chosen one by one from the first, each as far as possible from those before."""
    chosen, distance = [0][: min(len(places), count)], np.full(len(places), np.inf)
    places = np.arcsin(places)
    for _ in range(min(count, len(places)) - 1):
        distance = np.minimum(
            distance, ((places - places[chosen[-1]]) ** 2).sum(axis=1)
        )
        chosen.append(int(np.argmax(distance)))
    return np.array(chosen, dtype=int)


def _starts(places: Array, excess: Array, count: int) -> Array:
    """The lowest local minima among these places, and others from all over the low ground."""
    order = np.argsort(excess, kind="stable")
    places = places[order]
    n_near = min(2 * places.shape[1] + 2, len(places))
    near = cKDTree(places).query(places, [*range(1, n_near + 1)])[1]
    minima = np.flatnonzero(near.min(axis=1) == np.arange(len(places)))[:count]
    return places[np.union1d(minima, _far_apart(places[excess[order] < 1], 2 * count))]


def _descend(
    terrain: Terrain,
    at: Array,
    goal: float,
    keep: Callable[[Array], Array] | None = None,
) -> Bowls:
    """Walk downhill until the excess is below ``goal``, or stops falling.

    ``keep`` tells which places the walk may go to.
    """
    # Near a face, things change on a small scale.
    frame, done = (0.1 * np.sqrt(1.002 - at**2))[:, None] * np.eye(terrain.n_params), []
    for attempt in range(_MAX_DESCENTS):
        bowls = terrain.bowls(at, frame)
        step = bowls.furthest(0 * bowls.centre[:, None], 0)[:, 0]
        length = np.linalg.norm(step[:, None] @ bowls.frame, axis=2)
        step *= np.minimum(1, 0.7 / (length + 1e-300))
        goes, at = bowls.excess > goal, bowls.at.copy()
        fall = np.zeros(len(at))
        if goes.any():
            moved = bowls[goes].moved(_FRACTIONS[:, None] * step[goes, None])
            excess = terrain.excess(moved, at[goes], bowls.frame[goes])
            if keep is not None:
                excess[~keep(moved).reshape(excess.shape)] = np.inf
            fall[goes] = bowls.excess[goes] - excess.min(axis=1)
            at[fall > 0] = moved[np.arange(len(moved)), excess.argmin(axis=1)][
                fall[goes] > 0
            ]
        # The first frames are a guess, and a walk that would take long to arrive is given up.
        goes = (fall > 0.002 + 0.04 * np.maximum(bowls.excess, 0)) | (attempt < 2)
        goes &= attempt < _MAX_DESCENTS - 1
        done.append(bowls[~goes])
        at, frame = at[goes], bowls.frame[goes]
        if not len(at):
            break
        if attempt == 1:
            terrain.test(
                at[
                    np.argsort(bowls.excess[goes], kind="stable")[
                        : 2 * terrain.n_params
                    ]
                ]
            )
    bowls = sum(done[1:], done[0])
    bowls = bowls[np.argsort(bowls.excess, kind="stable")]
    offsets = (bowls.at - bowls.at[:, None]) @ np.linalg.inv(bowls.frame)
    is_repeat = np.triu((offsets**2).sum(axis=2) < 0.3, 1).any(axis=0)
    bowls = bowls[~is_repeat & ((bowls.excess < 1) | (np.arange(len(bowls)) == 0))]
    terrain.test(bowls.at)
    return bowls


class Pusher:
    """Moves the ends of the targets' ranges outward, from accepted points with a bowl."""

    def __init__(
        self, terrain: Terrain, bowls: Bowls, rng: np.random.Generator
    ) -> None:
        n, self.terrain, self.rng = terrain.n_params, terrain, rng
        self.directions = np.c_[np.ones(n), rng.standard_normal((n, 2 * n - 1))]
        n_targets = self.targets(bowls.at[:1]).shape[1] // 2
        self.least = np.tile(
            np.repeat([GAIN, _ROUGH_GAIN], [n_targets - 2 * n, 2 * n]), 2
        )
        self.misses, self.n_turns = np.zeros((2, 2 * n_targets))
        self.best = np.full(2 * n_targets, -np.inf)
        self.frames, self.bowls, self.rows = bowls, bowls[np.arange(0)], np.arange(0)
        #: For each bowl and end, the place that it points to and a linear forecast there.
        self.goals, self.hopes = (
            np.empty((0, 2 * n_targets, n)),
            np.empty((0, 2 * n_targets)),
        )

    def targets(self, places: Array) -> Array:
        """Each target and its negative, so that every end is a maximum."""
        points = self.terrain.to_points(places)
        values = np.hstack(
            [self.terrain.history.space.targets(points), points @ self.directions]
        )
        return np.hstack([values, -values])

    def is_beyond(self, places: Array) -> Array:
        """Which places would widen some band clearly, were they accepted."""
        history, points = self.terrain.history, self.terrain.to_points(places)
        inside = history.space.targets(history.points[history.accepted])
        return Bands(inside).gain(history.space.targets(points)) > 6 * GAIN

    def run(self) -> None:
        for _ in range(_MAX_PUSHES):
            if not self.push():
                return

    def add(self, rows: Array) -> None:
        """Fit bowls at these rows of the history, if they have none."""
        rows, n = np.setdiff1d(rows, self.rows), self.terrain.n_params
        if not len(rows):
            return
        at, known = self.terrain.places[rows], self.frames + self.bowls
        bowls = self.terrain.bowls(at, known.frame[cKDTree(known.at).query(at)[1]])
        around = bowls.moved(1e-3 * np.vstack([np.zeros(n), np.eye(n), -np.eye(n)]))
        values = self.targets(around).reshape(len(bowls), 2 * n + 1, -1).swapaxes(1, 2)
        slopes = (values[..., 1 : n + 1] - values[..., n + 1 :]) / 2e-3
        steps = bowls.furthest(slopes, _AIM)
        self.bowls, self.rows = self.bowls + bowls, np.append(self.rows, rows)
        self.goals = np.vstack([self.goals, bowls.moved(steps)])
        self.hopes = np.vstack(
            [self.hopes, values[..., 0] + (slopes * steps).sum(axis=2)]
        )

    def push(self) -> bool:
        """Try one round of moves, and say whether any end was left to try."""
        terrain, history = self.terrain, self.terrain.history
        inside = np.flatnonzero(history.accepted)
        values = self.targets(terrain.places[inside])
        best, holders = values.max(axis=0), inside[values.argmax(axis=0)]
        width = np.tile(Bands(np.split(values, 2, axis=1)[0]).widths, 2)
        self.misses[best > self.best + self.least * width] = 0
        self.best = np.where(self.misses, self.best, best)
        ends = np.flatnonzero(self.misses < _PATIENCE)
        ends = ends[np.argsort((self.n_turns + self.rng.uniform(size=len(best)))[ends])]
        first = np.sort(np.unique(holders[ends], return_index=True)[1])[:_MAX_MOVES]
        self.add(holders[ends[first]])
        ends = ends[np.isin(holders[ends], self.rows)]
        k = np.argmax(holders[ends, None] == self.rows, axis=1)
        own, served = self._distinct(k, ends, _MAX_MOVES)
        self.n_turns[ends[served]] += 1
        self.misses[ends[served]] += 1
        # Other bowls get one try at each end that they promise to pass.
        promise = np.tanh((self.hopes - best) / width) - 4 * self.least
        promise[self.rows[:, None] == holders] = -1
        others = self.rng.permutation(np.flatnonzero(promise.max(axis=0) > 0))
        rivals = promise[:, others].argmax(axis=0)
        rival, served = self._distinct(rivals, others, _MAX_MOVES // 2)
        self.hopes[rivals[served], others[served]] = -np.inf
        k, ends = np.append(k[own], rivals[rival]), np.append(ends[own], others[rival])
        if not len(k):
            return False
        known = len(terrain.places)
        reached = self._move(k, ends)
        self.add(
            reached[len(own) :][
                history.accepted[reached[len(own) :]] & (reached[len(own) :] >= known)
            ]
        )
        return True

    def _distinct(self, k: Array, ends: Array, count: int) -> tuple[Array, Array]:
        """The first moves that differ from each other, and which of all moves they serve."""
        goals, chosen, served = (
            self.goals[k, ends],
            list[Any](),
            np.zeros(len(k), dtype=bool),
        )
        while not served.all() and len(chosen) < count:
            chosen.append(j := np.argmin(served))
            apart = np.linalg.solve(self.bowls.frame[k[j]].T, (goals - goals[j]).T)
            served |= (np.linalg.norm(apart, axis=0) < _SAME) & (k == k[j])
        return np.array(chosen, dtype=int), served

    def _move(self, k: Array, ends: Array) -> Array:
        """Step toward the goals, and back onto the boundary. Returns the rows that were reached."""
        terrain, bowls, n = self.terrain, self.bowls[k], self.terrain.n_params
        origins, inverse = terrain.places[self.rows[k]], np.linalg.inv(bowls.frame)
        fractions = np.tile(_FRACTIONS, 2)[:, None]
        # The boundary is ragged, so a little chance finds what the bowl cannot see.
        noise = self.rng.standard_normal((len(k), len(fractions), n)) @ bowls.frame
        noise *= 0.3 / np.sqrt(n) * np.sqrt(fractions) * (np.abs(origins) < 1)[:, None]
        noise[:, : len(_FRACTIONS)] *= (self.misses[ends] > 1)[:, None, None]
        moved = (
            origins[:, None]
            + fractions * (self.goals[k, ends] - origins)[:, None]
            + noise
        )
        tried, scores = [], []
        for _ in range(2):
            moved = np.clip(moved, -1, 1)
            excess = terrain.excess(moved, bowls.at, bowls.frame)
            values = self.targets(moved).reshape(*excess.shape, -1)[
                np.arange(len(k)), :, ends
            ]
            tried.append(moved)
            scores.append(np.where(excess < 0, values, -np.inf))
            slope = 2 * ((moved - bowls.at[:, None]) @ inverse - bowls.centre[:, None])
            slope = (
                (slope @ inverse.swapaxes(1, 2))
                * (np.abs(moved) < 1)
                @ bowls.frame.swapaxes(1, 2)
            )
            length = np.maximum(np.linalg.norm(slope, axis=2), 0.5)
            shift = np.clip((excess - _AIM) / length, -0.3, 0.5) / length
            moved = moved - (shift[..., None] * slope) @ bowls.frame * (
                np.abs(moved) < 1
            )
        score, rows = np.hstack(scores), self.rows[k].copy()
        at = np.hstack(tried)[np.arange(len(k)), score.argmax(axis=1)]
        gains = score.max(axis=1) > self.targets(origins)[np.arange(len(k)), ends]
        rows[gains] = terrain.test(at[gains])
        return rows


def _sample(terrain: Terrain, bowls: Bowls, rng: np.random.Generator) -> Array:
    """Sample the set by importance; return the volume that each tested point stands for."""
    n, bowls = terrain.n_params, bowls[bowls.radius() > 0]
    if not len(bowls):
        return np.empty(0)
    bowls = bowls[_far_apart(bowls.at, 64)]
    means = bowls.at + (bowls.centre[:, None] @ bowls.frame)[:, 0]
    roots = (
        bowls.frame * (np.minimum(bowls.radius(), 2) / np.sqrt(n + 1))[:, None, None]
    )
    noise = rng.standard_normal((len(bowls), max(24, 200 * n // len(bowls)), n))
    draws = means[:, None] + noise @ roots
    is_wanted = np.all(np.abs(draws) < 1, axis=2)
    is_wanted &= terrain.excess(np.clip(draws, -1, 1), bowls.at, bowls.frame) < 0.25
    total, wanted = is_wanted.size, rng.permutation(draws[is_wanted])
    draws = wanted[:200]
    rows = terrain.test(draws)
    standard = (draws - means[:, None]) @ np.linalg.inv(roots)
    kernels = -(standard**2).sum(axis=2) / 2 - np.linalg.slogdet(roots)[1][:, None]
    density = np.exp(logsumexp(kernels, axis=0)) / len(bowls) / (2 * np.pi) ** (n / 2)
    volumes = np.zeros(len(terrain.places))
    volumes[rows] = jacobian(terrain.to_points, draws) / density
    return volumes * len(wanted) / max(len(draws), 1) / total


def _finish(terrain: Terrain, pusher: Pusher) -> None:
    """Test the faces beside the bands' ends, and the way across gaps in a projection."""
    history = terrain.history
    inside = terrain.places[history.accepted]
    values = pusher.targets(inside)
    holders = inside[np.unique(values.argmax(axis=0))]
    faces = [
        np.where(np.abs(holders) > near, np.sign(holders), holders)
        for near in (0.99, 0.9995)
    ]
    terrain.test(
        np.unique(np.vstack([f[np.any(f != holders, axis=1)] for f in faces]), axis=0)
    )
    for axis in range(terrain.n_params):
        rows = np.flatnonzero(history.accepted)
        rows = rows[np.argsort(history.points[rows, axis])]
        steps = np.diff(history.points[rows, axis])
        for gap in np.flatnonzero(steps > _GAP * steps.sum()):
            below, above = np.split(terrain.places[rows], [gap + 1])
            distance, nearest = cKDTree(below).query(above)
            ends = below[nearest[distance.argmin()]], above[distance.argmin()]
            terrain.test(
                np.linspace(*ends, 3 + int(2 * steps[gap] / _GAP / steps.sum()))[1:-1]
            )


def climb(
    history: History,
    hints: Array,
    rng: np.random.Generator,
    scatter: bool,
) -> Layout:
    """Search the space from ``hints``, and with ``scatter`` from all over it too."""
    terrain, volumes = Terrain(history), np.empty(0)
    n = terrain.n_params
    sobol = qmc.Sobol(n, seed=rng).random_base2(min(6 + n, 10))[
        : None if scatter else 0
    ]
    # Some of the scatter lands on the faces of the box. Tests have little power near a
    # unit root, so slivers of the set lie there, and they often hold the ends of bands.
    places = np.sin(np.pi / 2 * np.clip(1.15 * (2 * sobol - 1), -1, 1))
    places = np.vstack([terrain.to_places(hints), places])
    terrain.test(places[:1])
    excess = terrain.excess(places[None], places[:1], 0.1 * np.eye(n)[None])[0]
    starts = _starts(places, excess, 3 * n if scatter else 1)
    bowls = _descend(terrain, starts, -0.3)
    if history.accepted.any():
        pusher, seeds = (
            Pusher(terrain, bowls, rng),
            np.flatnonzero(history.accepted)[::-1],
        )
        pusher.add(seeds[_far_apart(terrain.places[seeds], 10 * n)])
        pusher.run()
        # Other pieces, and other bulges of this one, are sought from outside the bands.
        for _ in range(_MAX_RESTARTS * scatter):
            is_left = pusher.is_beyond(places)
            places, excess = places[is_left], excess[is_left]
            if not len(places):
                break
            starts = _starts(places, excess, 3 * n)[: 5 * n]
            is_left = cKDTree(starts).query(places)[0] > 0
            places, excess = places[is_left], excess[is_left]
            pusher.frames += _descend(terrain, starts, -0.05, pusher.is_beyond)
            pusher.run()
            if not len(places):
                break
        volumes = _sample(terrain, pusher.bowls, rng)
        pusher.run()
        _finish(terrain, pusher)
    weights = np.pad(volumes, (0, len(terrain.places) - len(volumes)))
    inside = (
        history.points[history.accepted] if history.accepted.any() else history.points
    )
    reach = history.points + _GAP * np.ptp(inside, axis=0)
    return Layout(weights, reach, np.any(np.abs(terrain.places) > 0.9999, axis=1))
