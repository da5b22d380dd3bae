"""The profile mechanism, on normal means, where its answers have closed forms."""

import numpy as np
import pytest
from scipy import optimize, stats

from skii._profile._misfit import Misfit
from skii._profile._profile import Profile
from skii._profile._quantities import Custom, Dynamic, Linear
from skii._profile._wald import appended
from skii.inference._space import ExtendedSpace, Space

Z = stats.norm.ppf(0.975)


class Box(Space):
    def __init__(self, n):
        super().__init__("abcdef"[:n], [np.array([-1.0, 1.0])] * n)

    def allowed(self, points):
        return np.all(np.abs(points) <= 1, axis=1)


class Means(Misfit):
    """One observation of normal means in [-1, 1]."""

    def __init__(self, estimate, covariance):
        self.estimate = self.anchor = self.centre = np.array(estimate)
        self.covariance = np.array(covariance)
        self.space = Box(len(estimate))
        self.root = np.linalg.inv(np.linalg.cholesky(covariance))

    def starts(self):
        return np.zeros((1, len(self.anchor)))

    def errors(self, points):
        return self.centre - points

    def evaluate(self, points):
        residuals = self.errors(points) @ self.root.T
        return (residuals**2).sum(axis=1), residuals


CORRELATED = Means([0.2, 0.5], [[0.01, 0.004], [0.004, 0.0064]])


def ends(misfit, function, alpha=0.05, kind=Dynamic):
    quantities = kind(
        lambda at: function(*at.T).reshape(len(at), -1), len(misfit.estimate)
    )
    return Profile(misfit).intervals(quantities, alpha).squeeze()


def close(expected):
    """To the search's own tolerance."""
    return pytest.approx(np.array(expected), abs=0.002 * np.ptp(expected))


@pytest.mark.parametrize("alpha", [0.32, 0.05, 0.001])
def test_a_linear_function_gets_the_textbook_interval(alpha):
    error = np.sqrt([1, -2] @ CORRELATED.covariance @ [1, -2])
    assert ends(CORRELATED, lambda a, b: a - 2 * b, alpha) == close(
        stats.norm.interval(1 - alpha, -0.8, error)
    )


def test_a_ratio_gets_the_interval_of_fieller():
    (a, b), ((aa, ab), (_, bb)) = CORRELATED.estimate, CORRELATED.covariance
    roots = np.roots([b * b - Z**2 * bb, 2 * (Z**2 * ab - a * b), a * a - Z**2 * aa])
    assert ends(CORRELATED, np.divide) == close(np.sort(roots))


@pytest.mark.parametrize("change", [np.exp, lambda x: x**41, lambda x: 1e-30 * x])
def test_an_increasing_change_of_the_function_carries_the_ends_along(change):
    assert ends(CORRELATED, lambda a, b: change(b)) == pytest.approx(
        change(ends(CORRELATED, lambda a, b: b)), rel=1e-6, abs=0
    )


def test_bands_are_those_of_sidak_for_independent_means_and_pointwise_for_one():
    profile = Profile(Means([0.0] * 4, 0.01 * np.eye(4)))
    margin = 0.1 * stats.norm.ppf((1 + 0.95**0.25) / 2)
    assert profile.bands(Dynamic(np.copy, 4), 0.05) == pytest.approx(
        np.tile([-margin, margin], (4, 1)), rel=0.01
    )
    same = Dynamic(lambda at: at[:, [0, 0, 0]], 4)
    assert np.array_equal(profile.bands(same, 0.05), profile.intervals(same, 0.05))


def test_an_end_can_lie_on_the_edge_and_be_infinite_there():
    means = Means([0.9, 0.0], 0.01 * np.eye(2))
    assert ends(means, lambda a, b: a)[1] == 1
    low, high = ends(means, lambda a, b: 1 / (1 - a))
    assert (low, high) == (pytest.approx(1 / (0.1 + 0.1 * Z), rel=0.002), np.inf)


@pytest.mark.parametrize(("distance", "is_kept"), [(2.2, True), (2.3, False)])
def test_an_edge_is_kept_at_half_of_alpha_with_a_level_of_its_own(distance, is_kept):
    means = Means([1 - 0.1 * distance, 0.0], [[0.01, 0.009], [0.009, 0.01]])
    means.edge = np.array([[1.0, 1.0], [-1.0, 1.0]])
    # Given the first mean, the second is normal about its regression.
    on_edge = 0.09 * distance + 0.1 * Z * np.sqrt(1 - 0.81)
    assert (ends(means, lambda a, b: a)[1] == 1) == is_kept
    assert ends(means, lambda a, b: b) == close(
        [-0.1 * Z, on_edge if is_kept else 0.1 * Z]
    )


def test_a_surcharge_raises_the_level_and_a_rejection_leaves_no_region():
    means = Means([0.0], [[0.01]])
    means.surcharge = lambda alpha: 9 - Z**2
    assert ends(means, lambda a: a) == close([-0.3, 0.3])
    means.pvalue = lambda points: 0.03
    assert np.isnan(ends(means, lambda a: a)).all()
    assert np.isfinite(ends(means, lambda a: a, 0.01)).all()


def test_no_region_is_too_small_for_an_estimate_that_is_not_the_best_fit():
    means = Means([0.0, 0.0], 0.01 * np.eye(2))
    means.estimate = means.anchor = np.array([0.15, 0.0])
    assert ends(means, lambda a, b: b, 0.32) == close([-0.15, 0.15])
    assert ends(means, lambda a, b: a) == close([-0.1 * Z, 0.1 * Z])


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda a: 0 * a + 3, [3, 3]),
        (lambda a: 1.0 * (a > 0.28), [0, 1]),
        (lambda a: 1.0 * (a > 0.3), [0, 0]),
        (lambda a: np.minimum(a, -0.08), [0.1 - 0.1 * Z, -0.08]),
        (lambda a: np.floor(100 * a), [-10, 29]),
        (lambda a: a - 5 * (a > 0.2), [-4.8, 0.2]),
        (np.abs, [0, 0.1 + 0.1 * Z]),
        (lambda a: 1 / a, [-np.inf, np.inf]),
        (lambda a: a**-2.0, [(0.1 + 0.1 * Z) ** -2, np.inf]),
        (lambda a: np.log(np.abs(a)), [-np.inf, np.log(0.1 + 0.1 * Z)]),
        (lambda a: 1 / (a + 0.11), [1 / (0.21 + 0.1 * Z), 1 / (0.21 - 0.1 * Z)]),
    ],
)
def test_plateaus_jumps_and_poles(function, expected):
    means = Means([0.1, 0, 0, 0, 0, 0], 0.005 * (1 + np.eye(6)))
    found = ends(means, lambda a, *_: function(a), kind=Custom)
    assert found == pytest.approx(expected, rel=0.01, abs=1e-6)


class Unbounded(Means):
    """Nothing bounds the second mean from above."""

    def errors(self, points):
        return np.column_stack([points[:, 0], np.exp(-points[:, 1]) - 0.1])


@pytest.mark.parametrize(
    ("change", "limit"),
    [
        (np.positive, np.inf),
        (np.cbrt, np.inf),
        (np.log, np.inf),
        (np.arctan, np.pi / 2),
    ],
)
def test_a_free_parameter_that_meets_the_box_goes_on_to_its_limit(change, limit):
    means = Unbounded([0.0, np.log(10)], 0.01 * np.eye(2))
    means.space = ExtendedSpace(Box(1), ["b"], np.ones(1), 10)
    low = change(-np.log(0.1 + 0.1 * Z))
    assert ends(means, lambda a, b: change(b)) == pytest.approx([low, limit], rel=0.003)
    assert ends(means, lambda a, b: a) == close([-0.1 * Z, 0.1 * Z])


class TwoMinima(Means):
    """The first mean may also be 0.8 lower, at a misfit of 3."""

    def starts(self):
        return np.array([[0.9, 0.0], [-0.9, 0.0]])

    def errors(self, points):
        return self.centre - points - [0.8, 0] * (points[:, :1] < 0)

    def evaluate(self, points):
        values, residuals = super().evaluate(points)
        return values + 3 * (points[:, 0] < 0), residuals


def test_an_interval_spans_all_the_pieces_of_the_region():
    means = TwoMinima([0.4, 0.0], 0.0025 * np.eye(2))
    assert ends(means, lambda a, b: a) == close(
        [-0.4 - 0.05 * np.sqrt(Z**2 - 3), 0.4 + 0.05 * Z]
    )
    assert ends(means, lambda a, b: a, 0.1)[0] > 0


class WithSlopes(Means):
    """Three normal means, of which the last two are given as a Wald form."""

    WHOLE = np.array([[0.01, 0.004, -0.003], [0.004, 0.02, 0.01], [-0.003, 0.01, 0.03]])

    def __init__(self):
        super().__init__([0.2], self.WHOLE[:1, :1])
        self.estimate = np.array([0.2, 0.5, -0.4])

    def complete(self, points, alpha):
        regression = self.WHOLE[0, 1:] / self.WHOLE[0, 0]
        left = self.WHOLE[1:, 1:] - np.outer(regression, self.WHOLE[0, 1:])
        roots = np.tile(np.linalg.cholesky(left), (len(points), 1, 1))
        return appended(points, self.estimate[1:] + (points - 0.2) * regression, roots)


def test_slopes_as_a_wald_form_give_what_a_search_over_them_does():
    def function(a, b, c):
        return (b + 2 * c) / (1 - a)

    slopes = WithSlopes()
    expected = ends(Means(slopes.estimate, slopes.WHOLE), function)
    linear = Linear(lambda _: np.array([[[1.0, 2.0]]]), 1, lambda at: 1 - at[:, 0])
    assert Profile(slopes).intervals(linear, 0.05)[0] == close(expected)
    assert ends(slopes, function, kind=Custom) == close(expected)


@pytest.mark.parametrize("radius", [1.0, 3.0])
def test_the_optimiser_agrees_with_slsqp_on_a_curved_problem_that_meets_the_box(radius):
    means = Means([0.85, 0.1, -0.3], [[0.01, 0.005, 0], [0.005, 0.02, 0], [0, 0, 0.03]])

    def function(a, b, c):
        return a**5 * np.exp(b) + np.sin(c)

    expected = [
        function(
            *optimize.minimize(
                lambda x, sign=sign: -sign * function(*x),
                means.estimate,
                bounds=means.space.box,
                constraints={
                    "type": "ineq",
                    "fun": lambda x: radius**2 - means(x[None]),
                },
            ).x
        )
        for sign in (-1, 1)
    ]
    assert ends(means, function, 2 * stats.norm.sf(radius)) == close(expected)
