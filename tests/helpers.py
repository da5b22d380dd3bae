"""Tolerances and data that several test modules use."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skii import MonteCarloTest
from skii.model_selection import rejection_rates

# Some 200 statistical checks run, so each may miss by up to this many standard errors.
Z = 3.5
SMALL = MonteCarloTest(n_replications=39, n_calibration=20)

ignore_skii_warnings = pytest.mark.filterwarnings("ignore::skii.exceptions.SkiiWarning")
# For data whose shocks are not what a fit states, where that is beside the point.
ignore_doubts = pytest.mark.filterwarnings("ignore:The residuals show")


def paper_data(name):
    folder = os.environ.get("SKII_PAPER_DATA")
    if not folder:
        pytest.skip("SKII_PAPER_DATA does not name the folder of the papers' data")
    return pd.read_csv(Path(folder) / f"{name}.csv")


def binomial_error(rate, n):
    return np.sqrt(rate * (1 - rate) / n)


def measured_size(estimator, samples, truth, n_batches=100):
    """The rejection rate of the truth, and its standard error if the size is 5%.

    Given one set of L replications the rate is Beta, with variance 0.0475 / (L + 2).
    """
    study = rejection_rates(
        estimator, samples, [truth], n_batches=n_batches, random_state=0
    )
    n_replications = (estimator.test or MonteCarloTest(199)).n_replications
    variance = 0.0475 * (1 / len(samples) + 1 / (n_replications + 2) / n_batches)
    return study.rates[0], np.sqrt(variance)


def assert_size(estimator, samples, truth, n_batches=100):
    rate, error = measured_size(estimator, samples, truth, n_batches)
    assert Z * error < 0.02, "too few samples to catch a wrong size"
    assert rate == pytest.approx(0.05, abs=Z * error)


def covers(bands, response):
    return bool(
        np.all((bands[:, 0] - 1e-12 <= response) & (response <= bands[:, 1] + 1e-12))
    )
