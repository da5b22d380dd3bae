"""Settings for the tests and the doctests."""

import os

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")
# Left to themselves, kernels would run on NumPy in most tests, and their loops go untested.
os.environ.setdefault("SKII_NUMBA", "1")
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
