"""Size and power by simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from .._base._estimator import pose
from .._base.joint._estimator import SetEstimator
from .._kernels import numba_choice, prefer_numba
from .._random import Stream, draw_seed, generator
from .._typing import Array, RandomState
from ..auxiliary._learned import is_learned
from ..exceptions import _quiet
from ..inference._monte_carlo import is_kept
from ..inference._point_test import warn_of_failures
from ..inference._runner import running
from ..inputs._frames import make_frame
from ..inputs._options import check_integer, check_memory


@dataclass(frozen=True)
class RejectionRates:
    """How often a test rejects each point: size at the truth, power elsewhere.

    Attributes
    ----------
    names : list of str
        The parameters.
    points : ndarray of shape (n_points, n_params)
        The tested points.
    alpha : float
        The nominal level.
    rates : ndarray of shape (n_points,)
        The shares of samples that reject.
    standard_errors : ndarray of shape (n_points,)
        Their Monte Carlo errors, allowing for shared simulations.
    pvalues : ndarray of shape (n_samples, n_points)
        Every p-value.
    """

    names: list[str]
    points: Array
    alpha: float
    rates: Array
    standard_errors: Array
    pvalues: Array

    def to_frame(self) -> Any:
        """The rates as a table. Needs the ``pandas`` extra.

        Returns
        -------
        pandas.DataFrame
            A column for each parameter, then ``rate`` and ``standard_error``.
        """
        columns = dict(zip(self.names, self.points.T))
        return make_frame(
            {**columns, "rate": self.rates, "standard_error": self.standard_errors}
        )


def _test_batch(
    estimator: Any, samples: list[Any], points: Any, seed: int, compiled: bool | None
) -> tuple[Array, Array]:
    """P-values and failures of shape (n_points, n_samples)."""
    # The caller has met any warning about the options, which would repeat here.
    with prefer_numba(compiled), running(1) as runner, _quiet():
        tests = pose(estimator, samples, seed).tests
        outcomes = [test.evaluate(points, runner) for test in tests]
    return np.hstack([o.pvalues for o in outcomes]), np.hstack(
        [o.failed for o in outcomes]
    )


def rejection_rates(
    estimator: Any,
    samples: Sequence[Any] | Array,
    points: Any,
    *,
    n_batches: int = 50,
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: RandomState = None,
) -> RejectionRates:
    """Test the same points on many samples, without searching for each one's set.

    The samples are split into batches, and each batch shares one set of replications.
    That makes a study about as costly as ``n_batches`` single tests. Rejections within
    a batch are correlated, and the standard errors allow for it.

    Parameters
    ----------
    estimator : estimator of this package
        Its options say how to test; it need not be fitted, and its ``grid`` and
        ``random_state`` are not used. A :class:`~skii.MixedCausalAR` needs a fixed
        ``order=(r, s)``, and is refitted on each sample for its Wald test.
    samples : sequence or array
        Data sets that ``fit`` would accept, with one shape, one pattern of missing
        values and the same regressors: what the ``make_*`` functions return.
    points : array-like of shape (n_points, n_params), or dict
        The hypotheses.
    n_batches : int, default=50
        Independent sets of replications. With one for each sample, nothing is shared.
    n_jobs : int, optional
        Workers, as in joblib. Results do not depend on it.
    verbose : int, default=0
        Show a progress bar if positive.
    random_state : int, Generator, RandomState or None
        Seeds the replications.

    Returns
    -------
    RejectionRates
        With ``rates``, ``standard_errors`` and all ``pvalues``.

    Examples
    --------
    >>> from skii import ARMAIndirectCS
    >>> from skii.datasets import make_arma
    >>> from skii.model_selection import rejection_rates
    >>> samples = make_arma(100, ma=0.6, n_series=2000, random_state=0)
    >>> study = rejection_rates(
    ...     ARMAIndirectCS((0, 1)), samples, [0.6, 0.0], random_state=0
    ... )
    >>> size, power = study.rates
    >>> bool(abs(size - 0.05) < 0.02), bool(power > 0.95)
    (True, True)
    """
    if not isinstance(estimator, SetEstimator):
        raise ValueError(
            f"estimator must be one of skii's own, with a joint test; got {estimator!r}. "
            "For a pipeline, transform the samples first and pass its last step."
        )
    samples, seed = list(samples), draw_seed(random_state)
    if len(samples) < 2:
        raise ValueError("A study needs at least two samples.")
    count = min(check_integer(n_batches, "n_batches", 2), len(samples))
    estimator = clone(estimator).set_params(n_jobs=None, verbose=0)
    problem = pose(estimator, samples[:1], seed)
    space = problem.space
    if is_learned(problem.auxiliary):
        # One training serves every batch.
        estimator.set_params(auxiliary=problem.auxiliary)
    points = space.check(points)
    check_memory(
        8 * len(points) * len(samples), "The p-values", "Use fewer points or samples."
    )
    batches = np.array_split(np.arange(len(samples)), count)
    seeds = generator(seed, Stream.STUDY).integers(2**63, size=count).tolist()
    compiled = numba_choice()
    tasks = [
        (estimator, [samples[k] for k in batch], points, own_seed, compiled)
        for batch, own_seed in zip(batches, seeds)
    ]
    with running(n_jobs, verbose) as runner:
        results = runner.map(_test_batch, tasks, [len(points)] * count)
    pvalues, failed = (np.hstack(parts) for parts in zip(*results))
    warn_of_failures(failed)

    rejected = ~is_kept(pvalues, estimator.alpha)
    rates = rejected.mean(axis=1)
    surprises = np.array(
        [(rejected[:, b] - rates[:, None]).sum(axis=1) for b in batches]
    )
    clustered = (surprises**2).sum(axis=0) * count / (count - 1) / len(samples) ** 2
    errors = np.sqrt(np.maximum(clustered, rates * (1 - rates) / len(samples)))
    return RejectionRates(
        space.names, points, estimator.alpha, rates, errors, pvalues.T
    )
