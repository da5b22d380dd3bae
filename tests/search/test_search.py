"""The search, on statistics whose sets are known in closed form."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from statsmodels.datasets import macrodata, sunspots
from statsmodels.tsa.arima_process import arma2ma

from skii import ARMAIndirectCS, MonteCarloTest
from skii._polynomials import from_partial
from skii._search._inversion import search
from skii._search.evolution._kriging import krige
from skii.datasets import load_us_inflation, load_wti, make_arma
from skii.exceptions import AccuracyWarning
from skii.inference._criterion import Criterion
from skii.inference._point_test import PointTest
from skii.inference._runner import running
from skii.inference._space import Space, correlation_axis

from ..helpers import SMALL, ignore_skii_warnings

# Of the likelihood's bands from horizon 1, as release 0.2.0 found them with another search.
WIDTHS = json.loads(
    (Path(__file__).parents[1] / "stored/0.2.0.widths.json").read_text()
)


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


class Smooth(Ellipsoids):
    observes_alone = True


class Ring(Ellipsoids):
    """Keeps the points within 0.002 of a circle, of which a local model sees only a short arc."""

    def statistics(self, points):
        radius = np.linalg.norm(points[:, :2], axis=1, keepdims=True)
        observed = ((radius - 0.7) ** 2 + points[:, 2:] ** 2) / 0.002**2
        return observed, super().statistics(points)[1]


class Growing(Ellipsoids):
    """A ball that swells with each large batch of points, so that no search can settle."""

    def statistics(self, points):
        if len(points) > 100:
            self.root = self.root * 0.95
        return super().statistics(points)


def find(centres, root, kind=Ellipsoids, **options):
    n_params = len(root)
    space = Box([f"x{k}" for k in range(n_params)], [correlation_axis()] * n_params)
    with running() as runner:
        return search(
            PointTest([kind(centres, root)], space, 0.05), None, runner, **options
        )


def half_widths(root):
    return np.sqrt(np.diag(np.linalg.inv(np.transpose(root) @ root)))


def test_kriging_is_the_conditional_law_of_a_fractional_brownian_motion():
    rng = np.random.default_rng(0)
    places, values = rng.normal(size=(12, 3)), rng.normal(size=8)
    # The motion starts from the first site, which takes the place of an unknown mean.
    powers = np.linalg.norm(places[:, None] - places, axis=2) ** 1.5
    covariance = (powers[0, :, None] + powers[0] - powers)[1:, 1:]
    inverse, cross = np.linalg.inv(covariance[:7, :7]), covariance[7:, :7]
    changes = values[1:] - values[0]
    variances = np.diag(covariance[7:, 7:] - cross @ inverse @ cross.T)
    found = krige(places[None, :8], values[None], places[None, 8:])
    assert found[0][0] == pytest.approx(values[0] + cross @ inverse @ changes, rel=1e-4)
    scale = changes @ inverse @ changes / 7
    assert found[1][0] == pytest.approx(np.sqrt(scale * variances), rel=1e-4)


def test_kriging_takes_repeated_sites():
    sites = np.array([[[0.0], [0.0], [1.0], [1.0]]])
    found = krige(sites, np.array([[2.0, 2.0, 4.0, 4.0]]), np.array([[[0.5], [1.0]]]))
    assert found[0][0] == pytest.approx([3, 4])
    assert found[1][0, 1] == pytest.approx(0, abs=1e-3)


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
@pytest.mark.parametrize("kind", [Ellipsoids, Smooth])
def test_adaptive_search_finds_two_tilted_pieces(n_params, kind):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(n_params, n_params)))[
        0
    ]
    root = np.diag(np.geomspace(6, 40, n_params)) @ rotation
    centres = np.array([[-0.5] * n_params, [0.4] * n_params])
    region = find(
        centres,
        root,
        kind,
        adaptive=True,
        hints=np.zeros((int(kind is Smooth), n_params)),
    ).confidence_set
    half = half_widths(root)
    assert region.bounds() == pytest.approx(
        np.c_[centres[0] - half, centres[1] + half], abs=0.005
    )
    assert len(region.intervals("x0")) == 2
    ball = {2: np.pi, 3: 4 * np.pi / 3, 4: np.pi**2 / 2, 5: 8 * np.pi**2 / 15}[n_params]
    assert region.volume == pytest.approx(2 * ball / abs(np.linalg.det(root)), rel=0.2)


def test_the_search_goes_all_the_way_round_a_thin_ring():
    bounds = find([[0, 0, 0]], np.eye(3), Ring).confidence_set.bounds()
    assert bounds == pytest.approx(np.outer([0.702, 0.702, 0.002], [-1, 1]), rel=0.02)


def test_a_search_that_ends_while_the_set_grows_says_so():
    with pytest.warns(AccuracyWarning, match="still growing.*too short"):
        find([[0, 0, 0]], 30 * np.eye(3), Growing)


@pytest.mark.parametrize("adaptive", [False, True])
def test_an_empty_set_reports_the_closest_point(adaptive):
    found = find([[2.0, 0.5]], np.eye(2) * 5, adaptive=adaptive)
    assert found.confidence_set.is_empty
    assert found.best == pytest.approx([0.999, 0.5], abs=0.01)


def test_the_effort_does_not_grow_as_a_ridge_gets_thinner():
    sets = [
        find([[0, 0]], [[scale, scale], [0.1, 0]]).confidence_set
        for scale in (10, 1000)
    ]
    assert len(sets[1].points) < 2 * len(sets[0].points)
    assert sets[1].volume == pytest.approx(4 / 1000, rel=0.03)
    assert [len(sets[1].intervals(name)) for name in sets[1].names] == [1, 1]


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1, 30])
def test_the_ends_of_an_ellipsoid_in_twelve_dimensions(scale):
    root = np.diag(np.geomspace(6, 30, 12)) @ stats.ortho_group.rvs(12, random_state=0)
    root *= scale
    options = {"hints": np.full((1, 12), 0.05), "has_one_piece": True}
    region = find([np.zeros(12)], root, Smooth, **options).confidence_set
    assert region.bounds()[:, 1] == pytest.approx(half_widths(root), rel=0.02)
    assert len(region.points) < 5000


@ignore_skii_warnings
@pytest.mark.parametrize(
    "options", [{}, {"auxiliary": "likelihood"}, {"errors": "robust"}], ids=str
)
@pytest.mark.parametrize("point", [(0, 0), (1, -0.5)], ids=str)
def test_bands_agree_with_a_dense_grid_and_pvalues_are_real(options, point):
    x = make_arma(100, ar=point[0], ma=point[1], random_state=0)
    model = ARMAIndirectCS(horizon=12, test=SMALL, random_state=0, **options)
    model.set_params(interval_method="projection").fit(x)
    region, bands = model.confidence_set_, model.irf_bands_[1:]
    assert np.array_equal(model.pvalue(region.points), region.pvalues)
    axes = [
        np.sin(np.linspace(*np.arcsin(ends), 70)).clip(*ends)
        for ends in region.bounds()
    ]
    dense = model.set_params(grid=dict(zip(region.names, axes))).fit(x).irf_bands_[1:]
    assert np.all((dense - bands) * [-1, 1] <= 0.02 * np.diff(bands))


@ignore_skii_warnings
def test_a_finger_of_the_set_between_the_last_two_lines_of_the_scan():
    model = ARMAIndirectCS(random_state=1012).fit(
        make_arma(400, ar=0.6, ma=-0.5, random_state=1012)
    )
    ar, ma = -0.997, 0.947
    assert (ar, ma) in model.confidence_set_
    (low, high), response = model.irf_bands_[1:].T, (ar + ma) * ar ** np.arange(40)
    assert np.all(np.maximum(low - response, response - high) < 0.02 * (high - low))


@pytest.mark.slow
@ignore_skii_warnings
@pytest.mark.parametrize(
    "options", [{"auxiliary": "likelihood"}, {"errors": "robust"}], ids=str
)
def test_two_searches_of_an_autoregression_agree_and_reject_nothing_unjustly(options):
    model = ARMAIndirectCS(
        (3, 0), interval_method="projection", random_state=0, **options
    ).fit(load_us_inflation().data)
    with running() as runner:
        other = model._problem.search(runner, attempt=1).confidence_set
    assert not np.array_equal(other.points, model.confidence_set_.points)
    assert np.array_equal(model.pvalue(other.points) > 0.05, other.accepted)
    responses = [arma2ma([1, *-ar], [1], 41) for ar in other.points[other.accepted]]
    bands = np.c_[np.min(responses, axis=0), np.max(responses, axis=0)]
    assert np.all(np.abs(bands - model.irf_bands_) <= 0.05 * np.diff(bands))


@pytest.mark.slow
@ignore_skii_warnings
@pytest.mark.parametrize(
    "partial",
    [
        [-0.21, -0.24, 0.9, -0.4, 0.0, 0.22],
        [0.915, -0.073, -0.252, -0.533, -0.319, -0.125, -0.153, -0.178],
    ],
    ids=["six lags", "eight lags"],
)
def test_the_bands_reach_down_a_long_arm_of_a_likelihood_set(partial):
    model = ARMAIndirectCS((len(partial), 0), auxiliary="likelihood", random_state=0)
    model.fit(load_us_inflation().data)
    ar = from_partial(np.array(partial))
    assert ar in model.confidence_set_
    (low, high), response = model.irf_bands_.T, arma2ma([1, *-ar], [1], 41)
    assert np.all(np.maximum(low - response, response - high) <= 0.05 * (high - low))
    assert "search is a heuristic" in " ".join(model.summary().notes)


@pytest.mark.slow
@ignore_skii_warnings
@pytest.mark.parametrize("case", WIDTHS)
def test_the_likelihoods_bands_are_as_wide_as_those_released(case):
    name, *order = case.split()
    macro = macrodata.load().data
    growth = 400 * np.log(macro[["realgdp", "realcons", "realinv"]]).diff()[1:]
    series = {
        "inflation": load_us_inflation().data,
        "oil": np.log(load_wti().data),
        "sunspots": sunspots.load().data["SUNACTIVITY"].to_numpy(),
        "unemployment": macro["unemp"].to_numpy(),
        "gdp": growth["realgdp"].to_numpy(),
        "consumption": growth["realcons"].to_numpy(),
        "investment": growth["realinv"].to_numpy(),
    }[name]
    model = ARMAIndirectCS(
        tuple(map(int, order)), auxiliary="likelihood", random_state=0
    ).fit(series)
    for attribute, released in WIDTHS[case].items():
        widths = np.ptp(getattr(model, attribute)[1:], axis=1)
        assert np.max((released - widths) / np.maximum(released, 0.01)) <= 0.05


@ignore_skii_warnings
def test_an_island_beside_a_line_that_is_one_rank_short():
    # All the rest of this set has a negative AR coefficient.
    model = ARMAIndirectCS(random_state=660520).fit(make_arma(400, random_state=660520))
    speck = np.array([0.9996, -0.9375])
    assert speck in model.confidence_set_
    low, high = model.confidence_set_.bounds().T
    assert np.all((low <= speck) & (speck <= high))


def test_each_piece_ends_as_precisely_as_its_own_size_asks():
    root = [[40, 40], [7, 0]]
    centres = np.array([[-0.83, 0.8], [0.1137, -0.1], [0.83, -0.8]])
    half = half_widths(root)[0]
    found = np.array(find(centres, root).confidence_set.intervals("x0"))
    assert found == pytest.approx(centres[:, :1] + [-half, half], abs=0.04 * half)
