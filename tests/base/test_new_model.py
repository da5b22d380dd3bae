"""What a new model gets from the base. Its misfit is quadratic, so its ends are known."""

import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone

import skii
from skii._base._responses import ResponseEstimator
from skii.datasets import make_arma
from skii.model_selection import set_volume_score
from skii.plot import (
    ConfidenceSetDisplay,
    ForecastDisplay,
    ImpulseResponseDisplay,
    PValueDisplay,
)

from .toy import Toy, ToySpace

SERIES = make_arma(200, ar=0.7, random_state=0)
CLOSE = {"abs": 2e-4}


def wald(model, alpha=0.05):
    shift = stats.norm.ppf(1 - alpha / 2) * model.standard_errors_[0]
    return model.params_[0] + np.array([-shift, shift])


@pytest.fixture(scope="module")
def toy():
    return Toy().fit(SERIES)


def test_intervals_and_their_table(toy):
    assert toy.interval("rho") == pytest.approx(wald(toy), **CLOSE)
    assert toy.interval("rho", alpha=0.3) == pytest.approx(wald(toy, 0.3), **CLOSE)
    assert toy.interval(lambda p: -p[0]) == pytest.approx(-wald(toy)[::-1], **CLOSE)
    assert toy.interval("irf.3") == pytest.approx(wald(toy) ** 3, **CLOSE)
    powers = wald(toy) ** np.arange(11)[:, None]
    frame = toy.irf_frame()
    assert frame[["lower", "upper"]].to_numpy() == pytest.approx(powers, **CLOSE)
    # With one parameter, all the horizons move together.
    assert toy.irf_bands_ == pytest.approx(powers, **CLOSE)


def test_summary_and_comparison(toy):
    summary = toy.summary()
    ends = summary.to_frame().loc["rho", ["lower", "upper"]].to_numpy()
    assert ends == pytest.approx(wald(toy), **CLOSE)
    assert summary.measures == {"n_observations": 200}
    assert dict(summary.facts)["Joint test"] == "none"
    assert "least squares" in repr(skii.compare({"toy": toy}))


def test_plot(toy):
    display = ImpulseResponseDisplay.from_estimator(toy, cumulative=True)
    assert display.ax_.lines[0].get_ydata() == pytest.approx(toy.cumulative_irf_)


def test_pickle_and_clone():
    toy = Toy(alpha=0.1).fit(SERIES)
    loaded = pickle.loads(pickle.dumps(toy.set_params(alpha=0.5)))
    assert loaded.method_ == toy.method_
    assert loaded.interval("rho") == pytest.approx(wald(toy, 0.1), **CLOSE)
    assert not hasattr(clone(loaded), "params_")


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (ConfidenceSetDisplay.from_estimator, "Toy has no joint set"),
        (PValueDisplay.from_estimator, "Toy has no joint set"),
        (set_volume_score, "Toy has no joint set"),
        (ForecastDisplay.from_estimator, "Toy does not forecast"),
    ],
)
def test_a_part_that_it_lacks_is_named(toy, use, message):
    with pytest.raises(ValueError, match=message):
        use(toy)


def test_a_model_that_could_not_be_unpickled_cannot_be_made():
    parts = {name: vars(Toy)[name] for name in ("_read", "_pose", "_fit")}
    with pytest.raises(TypeError, match="_sample_type"):
        type("Forgetful", (ResponseEstimator,), parts)()


SIZES = np.array([[1.0, 2.0, 3.0], [-4.0, 5.0, 6.0]])


class MatrixSpace(ToySpace):
    series = "a", "b"
    shocks = "u", "v", "w"

    def responses(self, points):
        return super().responses(points)[..., None, None] * SIZES


class Matrix(Toy):
    _space_type = MatrixSpace


def test_responses_with_axes_for_the_series_and_the_shock(toy):
    model = Matrix().fit(SERIES)
    assert model.cumulative_irf_ == pytest.approx(
        toy.cumulative_irf_[:, None, None] * SIZES
    )
    bands = np.sort(toy.irf_bands_[:, None, None] * SIZES[..., None])
    assert model.irf_bands_ == pytest.approx(bands, abs=2e-3)
    frame = model.irf_frame("u")
    assert frame.loc["b", "band_lower"].to_numpy() == pytest.approx(
        model.irf_bands_[:, 1, 0, 0]
    )
    assert frame.loc[["a"]].equals(model.irf_frame("u", "a"))
    assert model.interval("irf.1", shock="w", response="a") == pytest.approx(
        3 * wald(toy), abs=1e-3
    )
    display = ImpulseResponseDisplay.from_estimator(model, shock="v", response="b")
    assert display.ax_.get_ylabel() == "response of b to v"
    assert display.response == pytest.approx(5 * toy.irf_)
    with pytest.raises(ValueError, match=r"shock must be one of \['u', 'v', 'w'\]"):
        model.irf_frame()
