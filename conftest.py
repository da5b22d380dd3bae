"""Settings for the tests and the doctests."""

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=15,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(autouse=True)
def _no_kernel_falls_back(caplog):
    """A kernel that does not compile would otherwise pass as its NumPy twin."""
    yield
    assert not [r.message for r in caplog.get_records("call") if r.name == "skii"]
