"""The groups of units that are independent of each other."""

import numpy as np

from .._typing import Array


class Clusters:
    """Without ``codes``, each unit is one. They are numbered as they first appear."""

    def __init__(self, n_units: int, codes: Array | None = None) -> None:
        self.is_given = codes is not None
        self.noun = "clusters" if self.is_given else "units"
        self.codes = np.arange(n_units)
        if codes is not None:
            _, firsts, places = np.unique(codes, return_index=True, return_inverse=True)
            self.codes = np.argsort(np.argsort(firsts))[places]
        self.count = int(self.codes.max(initial=-1)) + 1

    def of(self, units: Array | slice) -> "Clusters":
        """Those of some of the units."""
        codes = self.codes[units]
        return Clusters(len(codes), codes if self.is_given else None)

    def sum(self, values: Array, axis: int = 0) -> Array:
        """From an axis of units to one of clusters."""
        if not self.is_given:
            return values
        order = np.argsort(self.codes, kind="stable")
        starts = np.searchsorted(self.codes[order], np.arange(self.count))
        return np.add.reduceat(values.take(order, axis), starts, axis)

    def mean(self, values: Array, used: Array) -> tuple[Array, Array]:
        """For each period, over the ``used`` cells; and where there are any."""
        counts = self.sum(used.astype(int))
        return self.sum(np.where(used, values, 0)) / np.maximum(counts, 1), counts > 0
