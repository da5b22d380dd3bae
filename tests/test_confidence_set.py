import numpy as np
import pytest
from scipy import stats

from skii import ConfidenceSet


@pytest.fixture
def disc():
    """The p-values of a normal mean: the 95% set is a disc of radius 0.2 * 2.4477."""
    axis = np.linspace(-1, 1, 201)
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    return ConfidenceSet(
        ["a", "b"], points, stats.chi2.sf((points**2).sum(1) / 0.04, 2)
    )


def test_geometry_of_a_disc(disc):
    radius = 0.2 * np.sqrt(stats.chi2.isf(0.05, 2))
    assert disc.volume == pytest.approx(np.pi * radius**2, rel=0.01)
    assert disc.bounds() == pytest.approx(np.array([[-radius, radius]] * 2), abs=0.01)
    assert disc.project(np.sum) == pytest.approx(
        np.sqrt(2) * radius * np.array([-1, 1]), abs=0.02
    )
    assert disc.project(lambda p: [p[0], p[1], 1]).shape == (3, 2)
    assert len(disc.intervals("a")) == 1
    assert not disc.touches_edge
    assert (0.3, 0.3) in disc
    assert (0.4, 0.4) not in disc
    assert (9, 9) not in disc


def test_other_levels_nest_and_leave_the_set_alone(disc):
    volume = disc.volume
    assert disc.at_level(0.5).volume < volume < disc.at_level(0.01).volume
    assert disc.at_level(1e-9).touches_edge
    assert (disc.alpha, disc.volume) == (0.05, volume)


def test_a_pvalue_equal_to_alpha_rejects():
    region = ConfidenceSet(["a"], [0, 1], [0.1, 0.105], alpha=1 - 0.9)
    assert region.accepted.tolist() == [False, True]


def test_an_empty_set_answers_everything():
    region = ConfidenceSet(["a"], [0.0, 1.0], [0.01, 0.02])
    assert region.is_empty
    assert (region.volume, region.intervals("a")) == (0, [])
    assert np.isnan(region.bounds()).all()
    assert region.project(lambda p: [1, 2, 3]).shape == (3, 2)
    assert "empty" in repr(region)


def test_frame(disc):
    frame = disc.to_frame()
    assert list(frame) == ["a", "b", "pvalue", "accepted"]
    assert frame.accepted.equals(frame.pvalue > 0.05)


def test_bad_requests(disc):
    with pytest.raises(ValueError, match=r"\['a', 'b'\]"):
        disc.intervals("c")
    with pytest.raises(ValueError, match="NaN"):
        disc.project(lambda p: np.nan)
    with pytest.raises(ValueError, match="pvalues"):
        ConfidenceSet(["a"], [0.0], [np.nan])
