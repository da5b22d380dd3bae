"""The search, on statistics whose sets are known in closed form."""

import numpy as np
import pytest

from skii import MonteCarloTest
from skii.inference._criterion import Criterion
from skii.inference._point_test import PointTest
from skii.inference._runner import running
from skii.inference._search import search
from skii.inference._space import Space, correlation_axis


class Box(Space):
    def allowed(self, points):
        return np.all(np.abs(points) < 1, axis=1)


class Ellipsoids(Criterion):
    """Keeps the points x with |R (x - c)| <= 1 for some centre c."""

    def __init__(self, centres, root):
        super().__init__(MonteCarloTest(19), seed=0)
        self.centres, self.root = np.array(centres), np.array(root)

    def statistics(self, points):
        offsets = (points[:, None] - self.centres) @ self.root.T
        observed = (offsets**2).sum(axis=2).min(axis=1, keepdims=True)
        return observed, np.tile(np.linspace(0, 1, 19), (len(points), 1))


def find(centres, root, **options):
    n_params = len(root)
    space = Box([f"x{k}" for k in range(n_params)], [correlation_axis()] * n_params)
    with running() as runner:
        return search(
            PointTest([Ellipsoids(centres, root)], space, 0.05), None, runner, **options
        )


def half_widths(root):
    return np.sqrt(np.diag(np.linalg.inv(np.transpose(root) @ root)))


def test_two_intervals_thinner_than_the_grid():
    found = find([[-0.3217], [0.5123]], [[500.0]]).confidence_set
    expected = [(-0.3237, -0.3197), (0.5103, 0.5143)]
    assert np.array(found.intervals("x0")) == pytest.approx(
        np.array(expected), abs=1e-5
    )
    assert found.volume == pytest.approx(0.008, rel=0.01)


@pytest.mark.parametrize(
    "root",
    [[[4, 0], [0, 4]], [[300, 0], [0, 300]], [[200, 150], [-3, 4]]],
    ids=["disc", "dot", "ridge"],
)
def test_refinement_finds_the_bounds_and_the_area(root):
    centre = np.array([0.3217, -0.1123])
    found = find([centre], root)
    region, half = found.confidence_set, half_widths(root)
    assert np.abs(region.bounds() - centre[:, None]) == pytest.approx(
        np.c_[half, half], rel=0.01
    )
    assert region.volume == pytest.approx(np.pi / abs(np.linalg.det(root)), rel=0.03)
    assert len(region.intervals("x0")) == 1
    assert np.linalg.norm(root @ (found.best - centre)) < 0.1


@pytest.mark.parametrize("n_params", [2, 3, 4, 5])
def test_adaptive_search_finds_two_tilted_pieces(n_params):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(n_params, n_params)))[
        0
    ]
    root = np.diag(np.geomspace(6, 40, n_params)) @ rotation
    centres = np.array([[-0.5] * n_params, [0.4] * n_params])
    region = find(centres, root, adaptive=True).confidence_set
    half = half_widths(root)
    assert region.bounds() == pytest.approx(
        np.c_[centres[0] - half, centres[1] + half], abs=0.005
    )
    assert len(region.intervals("x0")) == 2
    ball = {2: np.pi, 3: 4 * np.pi / 3, 4: np.pi**2 / 2, 5: 8 * np.pi**2 / 15}[n_params]
    assert region.volume == pytest.approx(2 * ball / abs(np.linalg.det(root)), rel=0.2)


@pytest.mark.parametrize("adaptive", [False, True])
def test_an_empty_set_reports_the_closest_point(adaptive):
    found = find([[2.0, 0.5]], np.eye(2) * 5, adaptive=adaptive)
    assert found.confidence_set.is_empty
    assert found.best == pytest.approx([0.999, 0.5], abs=0.01)
