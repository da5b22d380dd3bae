"""Indirect inference for a simulator that the user brings."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base._diagnostics import format_pvalue
from .._base._method import PROJECTION
from .._base._report import Report, outer_ends
from .._base.joint._auxiliary import IndirectEstimator, compare_auxiliaries
from .._base.joint._report import LEAST_REJECTED_NOTE
from .._search._inversion import warn_if_empty, warn_if_misspecified
from .._storage._origin import Origin
from .._typing import Array, RandomState
from ..exceptions import AssumptionWarning, _warn
from ..inference._monte_carlo import MonteCarloTest, is_kept
from ..inputs._matrix import read_matrix
from ..inputs._options import check_flag, check_memory
from ..inputs._series import read_series
from ._minimum_distance import N_PATHS
from ._problem import IndirectProblem, Sample
from ._sampler import Sampler, Simulator, UserSpace

# The level at which a fit warns of its specification test.
_LEVEL = 0.01
_EXACT = "if the simulator reproduces the law of the auxiliary statistics at the true parameters."
_DEGENERATE = (
    "At the estimate a statistic has the same value in most samples, as a count of no events has. "
    "No normal approximation holds then, so the intervals come from the exact set, and there are "
    "no standard errors."
)


class IndirectCS(IndirectEstimator[IndirectProblem]):
    r"""Estimates, intervals and confidence sets for any model that can be simulated.

    At each point :math:`\beta` the auxiliary statistics of the data,
    :math:`\hat\lambda`, are compared with their mean :math:`\Lambda(\beta)` over
    simulated samples. The distance :math:`\|\hat\lambda - \Lambda(\beta)\|^2` is
    ranked among those of further samples, and the points that are not rejected form
    the set (Khalaf and Peraza López 2020, sections 2 and 3).

    With ``bounds``, ``fit`` minimises an optimally weighted distance, and intervals are profile
    ones, which are approximate. The set is then searched only when its points are needed;
    ``pvalue`` and ``in`` run its test at once. If a statistic hardly varies at the estimate, as
    a count of no events, the intervals are projections of the set instead.

    The test of a point is exact if, at the true point, the auxiliary statistics have
    the same law on the simulator's output as on the data. Any feature of the data
    that the simulator does not model, such as their scale, must be one that the
    auxiliary ignores.

    Parameters
    ----------
    simulator : callable
        ``simulator(params, size, rng)`` returns independent samples as an array of
        shape ``size``, which is ``(n_paths, n_timesteps)`` for a series and
        ``(n_paths, *X.shape)`` for a matrix. ``params`` is one point, to be read by position or
        as ``params["name"]``. All random numbers must come from the Generator ``rng``. Wherever a
        matrix X has NaN, so will each simulated sample.
    auxiliary : transformer, FeatureUnion or callable
        Maps such an array to shape ``(n_paths, n_statistics)``. A function can name its
        statistics by returning a dict. See also :class:`~skii.auxiliary.LearnedAuxiliary`.
    grid : dict of name -> values, or array-like of shape (n_points, n_params), optional
        The points to test. A dict stands for the product of its values.
    bounds : dict of name -> (low, high), optional
        In place of ``grid``, the range of each of up to twelve parameters.
    constraint : callable, optional
        ``constraint(params)`` says whether the model is defined at a point. The simulator is
        called only where it is.
    vectorized : bool, default=True
        If False, the simulator returns one sample, of shape ``size``, and a function given as
        ``auxiliary`` takes one. That is slower.
    test : MonteCarloTest, optional
        The default has 199 replications and 100 calibration paths. With ``bounds`` it has 200
        of those and optimal weights, which the estimate and the intervals always use.
    alpha : float, default=0.05
        One minus the coverage.
    refine : bool, default=False
        Add points near the edge of the set, so that a coarse grid neither misses a
        thin set nor shortens its projections. Needs a dict of up to three parameters.
    n_jobs : int, optional
        Workers, as in joblib. Results do not depend on it.
    verbose : int, default=0
        Show a progress bar if positive.
    random_state : int, Generator, RandomState or None
        Seeds the simulations.

    Attributes
    ----------
    params_ : ndarray of shape (n_params,)
        With ``bounds``, the minimum of the distance; on a grid, the least rejected point.
    param_names_ : list of str
        The keys of ``bounds`` or ``grid``, or ``param0, param1, ...``.
    standard_errors_ : ndarray of shape (n_params,)
        Conventional indirect-inference errors, for comparison.
    specification_pvalue_ : float
        Small if no parameters reproduce the statistics. With ``bounds`` it is an approximate test
        of the over-identifying restrictions, and says little without any. On a grid it is the
        largest p-value.
    method_ : Method
        What the fit did, with every option decided.
    confidence_set_ : ConfidenceSet
        The set.
    auxiliary_ : transformer
        The trained auxiliary, if it has a :class:`~skii.auxiliary.LearnedAuxiliary`.
    search_effort_ : str
        How many points were tested, and how.

    References
    ----------
    Khalaf, L. and Peraza López, B. (2020). Simultaneous indirect inference, impulse responses
    and ARMA models. Econometrics 8(2), 12.

    Gouriéroux, C., Monfort, A. and Renault, E. (1993). Indirect inference. Journal of Applied
    Econometrics 8, S85-S118.

    Dufour, J.-M. (2006). Monte Carlo tests with nuisance parameters: a general approach to
    finite-sample inference and nonstandard asymptotics. Journal of Econometrics 133, 443-477.

    Examples
    --------
    >>> import numpy as np
    >>> from skii import IndirectCS
    >>> def simulator(params, size, rng):
    ...     return params["mean"] * rng.standard_exponential(size)
    >>> waits = np.random.default_rng(1).exponential(2.0, size=200)
    >>> model = IndirectCS(
    ...     simulator,
    ...     auxiliary=lambda paths: np.log(paths.mean(axis=1)),
    ...     bounds={"mean": (0.1, 10)},
    ...     random_state=0,
    ... ).fit(waits)
    >>> np.round(model.interval("mean"), 1)
    array([1.8, 2.4])
    >>> 2.0 in model.confidence_set_, 3.0 in model.confidence_set_
    (True, False)
    """

    _sample_type = Sample

    specification_pvalue_: float

    def __init__(
        self,
        simulator: Simulator,
        auxiliary: Any,
        grid: Any = None,
        *,
        bounds: Any = None,
        constraint: Callable[[Array], bool] | None = None,
        vectorized: bool = True,
        test: MonteCarloTest | None = None,
        alpha: float = 0.05,
        refine: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: RandomState = None,
    ) -> None:
        self.simulator = simulator
        self.auxiliary = auxiliary
        self.grid = grid
        self.bounds = bounds
        self.constraint = constraint
        self.vectorized = vectorized
        self.test = test
        self.alpha = alpha
        self.refine = refine
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _read(self, X: Any, fitting: bool = True) -> Sample:
        """A numeric matrix as it is, and anything else as a series."""
        if isinstance(X, Sample):
            return X
        if (matrix := read_matrix(X)) is not None:
            return Sample(matrix)
        # A sample without any event is constant, and says something all the same.
        series = read_series(X, must_vary=False)
        return Sample(series.values, None, series.describe())

    def _default_test(self) -> MonteCarloTest:
        if self.bounds is None:
            return super()._default_test()
        return MonteCarloTest(self._default_replications, 200, "optimal")

    def _pose(self, samples: list[Sample], seed: int) -> IndirectProblem:
        test, alpha = self._checked_test()
        if not callable(self.simulator):
            raise ValueError("simulator must be a function of (params, size, rng).")
        values, holes = samples[0].values, np.isnan(samples[0].values)
        if any(not np.array_equal(np.isnan(s.values), holes) for s in samples):
            raise ValueError("The samples must have one shape and one pattern of NaN.")
        check_memory(
            (test.n_calibration + test.n_replications) * values.size,
            "The simulated paths",
            "Lower n_replications or n_calibration.",
        )
        space = UserSpace.of(self.grid, self.bounds, self.constraint)
        vectorized = check_flag(self.vectorized, "vectorized")
        return IndirectProblem(
            samples,
            Sampler(self.simulator, space, values.shape, holes, vectorized),
            self.auxiliary,
            grid=self.grid,
            refine=check_flag(self.refine, "refine"),
            test=test,
            alpha=alpha,
            seed=seed,
        )

    def _fit(self, X: Any, seed: int) -> IndirectProblem:
        problem = self._pose([self._read(X)], seed)
        problem.criterion.check_draws(problem.designs)
        with self._job() as runner:
            problem.settle_method()
            found = self._search(problem, runner)
            self.params_, self.standard_errors_, pvalue = problem.estimate(found)
        self.specification_pvalue_ = pvalue
        return problem

    def _attach(self, origin: Origin[IndirectProblem]) -> None:
        # A stored fit keeps its method, which it would take simulations to settle anew.
        origin.problem.method = vars(self).get("method_", origin.problem.method)
        super()._attach(origin)

    def _derive(self, problem: IndirectProblem) -> None:
        # The fits of the first release lack it.
        if not problem.has_bounds:
            self.specification_pvalue_ = float(self.confidence_set_.pvalues.max())

    def _check_fit(self) -> None:
        problem = self._problem
        n_statistics = len(problem.criterion.observed)
        n_params = len(self.params_)
        if not problem.has_bounds:
            remedy = "In several dimensions a grid is coarse: give bounds in its place."
            warn_if_empty(self.confidence_set_, True, remedy)
        elif not is_kept(np.array(self.specification_pvalue_), _LEVEL):
            warn_if_misspecified(
                self.specification_pvalue_, _LEVEL, self._worst_statistic()
            )
        elif n_statistics < n_params:
            _warn(
                f"{n_statistics} auxiliary statistic(s) cannot identify {n_params} parameters, so "
                "the estimate is one of many that fit as well. Add statistics.",
                AssumptionWarning,
            )
        self._warn_of_scales()

    def _worst_statistic(self) -> str:
        names, columns = compare_auxiliaries(self)
        worst = int(np.argmax(np.nan_to_num(np.abs(columns["z"]))))
        return (
            f"The model misses {names[worst]!r} most (z = {columns['z'][worst]:.1f}); "
            "auxiliary_table() has the others."
        )

    def _notes_on_bounds(self) -> list[str]:
        notes = []
        bounds = self._problem.space.bounds
        assert bounds is not None
        intervals = self._intervals.of_parameters
        for name, limits, pieces in zip(self.param_names_, bounds, intervals):
            ends = outer_ends(pieces)
            reached = np.abs(ends - limits) <= 1e-6 * np.ptp(ends)
            if reached.all():
                notes.append(
                    f"The interval of {name} fills its bounds: these statistics do not "
                    "identify it, and its estimate means little."
                )
            elif reached.any():
                notes.append(
                    f"The interval of {name} reaches its {'lower' if reached[0] else 'upper'} "
                    "bound, so that end comes from the bound and not from the data."
                )
        return notes

    def _report(self) -> Report:
        problem = self._problem
        pvalue = self.specification_pvalue_
        facts = [("Auxiliary", f"{sum(problem.criterion.blocks)} statistic(s)")]
        if len(shape := problem.sampler.shape) > 1:
            facts.insert(0, ("Shape", " x ".join(map(str, shape))))
        is_rejected = not is_kept(np.array(pvalue), problem.alpha)
        notes = [self._worst_statistic()] if is_rejected else []
        if not problem.has_bounds:
            notes += [f"Exact {_EXACT}", LEAST_REJECTED_NOTE]
            return Report("Indirect-inference confidence set", facts, notes=notes)
        if problem.method.intervals == PROJECTION:
            notes.append(_DEGENERATE)
        notes += [
            *self._notes_on_bounds(),
            "The estimate minimises the optimally weighted distance from the mean of "
            f"{N_PATHS} simulated samples. Standard errors are the conventional ones.",
            f"The joint test, pvalue(point), is exact {_EXACT}",
        ]
        verdict = format_pvalue(pvalue)
        if sum(problem.criterion.blocks) <= len(self.params_) and not is_rejected:
            verdict = "not testable: no statistic is to spare"
        checks = [("Specification", verdict)]
        return Report("Indirect inference", facts, checks, notes)
