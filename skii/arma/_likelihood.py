"""The mixture likelihood ratio for ARMA models."""

from functools import cached_property

import numpy as np

from .._typing import Array
from ..inference._likelihood_ratio import DECISIVE, LikelihoodRatio, log_mixture
from ..inference._monte_carlo import MonteCarloTest
from ..inputs._options import check_memory
from ._mixture import Mixture, alternatives, mixture_of
from ._shocks import Source
from ._space import Order
from ._sweep import Sweep, same_ar
from ._whitening import Whitening


class ARMALikelihoodRatio(LikelihoodRatio):
    """The mixture likelihood ratio of cleaned samples (n_timesteps, n_samples)."""

    observes_alone = is_proven = True

    def __init__(
        self, test: MonteCarloTest, simulation: Source, order: Order, samples: Array
    ) -> None:
        super().__init__(test, simulation.seed)
        self.simulation, self.order, self.samples = simulation, order, samples
        process, cleaning = simulation.process, simulation.cleaning
        self.n_shared, self.n_floats = order.ar, simulation.n_floats
        self.chunk_size = max(min(256, 500_000 // len(samples)), 4)
        n_parts = len(alternatives(order, len(samples))[1])
        check_memory(
            n_parts * len(samples) * (6 + 3 * cleaning.basis.shape[1]) * process.n_lags,
            "The alternatives of auxiliary='likelihood'",
            "Use another auxiliary, fewer regressors or a shorter series.",
        )
        # Markov's bound needs the likelihood to be the true one.
        self.can_skip = (
            simulation.is_shared and process.law.is_normal and not cleaning.has_holes
        )
        self.n_free = len(samples) - cleaning.basis.shape[1]

    @cached_property
    def numerator(self) -> Array:
        forms = self._mixture().forms(self.samples)
        return log_mixture(np.ones((1, 1)), forms[None], self.n_free)

    def _mixture(self) -> Mixture:
        process, basis = self.simulation.process, self.simulation.cleaning.basis
        return mixture_of(self.order, process.stationary, basis)

    def _prepare(self) -> Sweep:
        mixture = self._mixture()
        return Sweep(self.simulation, mixture.forms, mixture.size)

    def _whitening(self, points: Array) -> Whitening:
        process, basis = self.simulation.process, self.simulation.cleaning.basis
        return Whitening(
            self.order.expand(points), process.order, process.stationary, basis
        )

    @property
    def decisive(self) -> float:
        return DECISIVE if self.can_skip else np.inf

    def observe(self, points: Array) -> Array:
        null = self._whitening(points).forms(self.samples)
        return self.numerator + self.n_free / 2 * np.log(null)

    def statistics(self, points: Array) -> tuple[Array, Array]:
        simulation, sweep = self.simulation, self._cached(self._prepare)
        whitening, simulated = self._whitening(points), []
        for rows, ar, ma in same_ar(self.order.expand(points), self.order.lags[0]):
            own, values = whitening.take(rows), []
            for block, (weights, forms) in zip(sweep.blocks, sweep.by_block(ar, ma)):
                if simulation.cleaning.has_holes or not simulation.is_shared:
                    paths = enumerate(simulation.paths(block, ar, ma))
                    null = np.vstack(
                        [own.take(slice(k, k + 1)).forms(x) for k, x in paths]
                    )
                else:
                    presample = simulation.process.presample(ar, block.before)
                    null = own.own_forms(presample, block.during)
                numerator = log_mixture(weights, forms, self.n_free)
                values.append(numerator + self.n_free / 2 * np.log(null))
            simulated.append(np.hstack(values))
        null = whitening.forms(self.samples)
        return self.numerator + self.n_free / 2 * np.log(null), np.vstack(simulated)
