"""Any transformer, union or function, checked and turned into a fixed statistic."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
from scipy.signal import lfilter
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import FeatureUnion

from .._typing import Array
from ..exceptions import AssumptionWarning, _warn

_N_TRAINING, _TRAINING_FLOATS = 512, 20_000_000


def parts_of(auxiliary: Any) -> list[tuple[Any, float]]:
    """The blocks of an auxiliary with their weights: a union's members, or itself."""
    if isinstance(auxiliary, FeatureUnion):
        weights = auxiliary.transformer_weights or {}
        parts = [
            (part, weight * weights.get(name, 1.0))
            for name, member in auxiliary.transformer_list
            if not (isinstance(member, str) and member == "drop")
            for part, weight in parts_of(member)
        ]
        if parts:
            return parts
    elif not isinstance(auxiliary, type) and (
        hasattr(auxiliary, "transform") or callable(auxiliary)
    ):
        return [(auxiliary, 1.0)]
    raise ValueError(
        "auxiliary must be a transformer instance such as LongAR(), a function, or a "
        f"FeatureUnion of at least one transformer; got {auxiliary!r}."
    )


def check_observed(features: Array) -> Array:
    """Refuse auxiliary statistics of the data that are not finite."""
    if not np.isfinite(features).all():
        raise ValueError(
            "The auxiliary statistics of the data are NaN or infinite, so nothing can "
            "be tested. The data may be exactly deterministic, like a line or a cycle, or "
            "keep the same value, such as zero, for most of the sample: drop such a stretch. "
            "Otherwise use fewer lags or another auxiliary."
        )
    return features


def _is_trained(part: Any) -> bool:
    """Whether an estimator, or one inside it, has learned more than the shape of its input."""
    if isinstance(part, list | tuple):
        return any(map(_is_trained, part))
    if not isinstance(part, BaseEstimator) or isinstance(part, FrozenEstimator):
        return False
    learned = {name for name in vars(part) if name.endswith("_") and name[0] != "_"}
    return bool(learned - {"n_features_in_", "feature_names_in_"}) or _is_trained(
        list(part.get_params(deep=False).values())
    )


def warn_if_trained(auxiliary: Any) -> None:
    """A fit clones its auxiliary, as scikit-learn does, and so drops any training."""
    if _is_trained(auxiliary):
        _warn(
            "The auxiliary was already fitted, but a copy of it is fitted anew on simulated "
            "samples, so that training is lost. To keep it, pass FrozenEstimator(auxiliary) from "
            "sklearn.frozen. The test stays exact if that training did not see these data.",
            AssumptionWarning,
        )


def _autoregressions(shape: tuple[int, ...], count: int) -> Array:
    """Of unit variance along the last axis, with coefficients from -0.95 to 0.95."""
    shocks = np.random.default_rng(0).standard_normal((count, *shape))
    pairs = zip(np.linspace(-0.95, 0.95, count), shocks)
    return np.array([lfilter([np.sqrt(1 - ar**2)], [1, -ar], e) for ar, e in pairs])


def _fitted(
    part: Any, noise: Array, probe: Array, training: Callable[[], Array]
) -> Any:
    """A transformer is fitted on a little ``noise``, which fixes what a seed's p-values are.

    One that this does not suit gets many samples like the model's.
    """
    if isinstance(part, FrozenEstimator) or not hasattr(part, "get_params"):
        return part
    with suppress(Exception):
        fitted = clone(part).fit(noise.copy())
        getattr(fitted, "transform", fitted)(probe.copy())
        return fitted
    return clone(part).fit(training())


def _names_of(part: Any, output: Any) -> list[Any]:
    if isinstance(output, Mapping) or hasattr(output, "columns"):
        return list(getattr(output, "columns", output))
    with suppress(AttributeError, ValueError):
        return list(part.get_feature_names_out())
    return []


def _by_name(output: Any, names: Sequence[Any]) -> list[Any]:
    """The entries of a dict, a pandas Series or a frame, in the order of ``names``."""
    own = list(output.columns if hasattr(output, "columns") else output.keys())
    if set(own) != set(names):
        raise ValueError(
            f"The auxiliary names its statistics {list(names)[:20]} for some samples, and "
            f"{own[:20]} for others. Give all of them each time, with zero for an empty category."
        )
    return [output[name] for name in names]


def _is_labelled(row: Any) -> bool:
    """A pandas Series whose index numbers its entries, as after sorting, has no labels."""
    if not hasattr(row, "iloc") or row.ndim > 1:
        return isinstance(row, Mapping)
    is_numbered = row.index.dtype.kind in "iu" and row.name not in (
        "count",
        "proportion",
    )
    return row.index.is_unique and not is_numbered


def _for_each(function: Callable[[Array], Any], samples: Array) -> Any:
    rows = [function(sample) for sample in samples]
    if _is_labelled(rows[0]):
        names = list(rows[0].keys())
        return dict(zip(names, zip(*(_by_name(row, names) for row in rows))))
    return np.array(rows, dtype=float).reshape(len(rows), -1)


def one_at_a_time(auxiliary: Any) -> Any:
    """A function of one sample as one of many. Transformers always take many."""
    if callable(auxiliary) and not hasattr(auxiliary, "transform"):
        return partial(_for_each, auxiliary)
    return auxiliary


class Plugin:
    """Applies an auxiliary to simulated paths, giving shape (n_statistics, n_paths).

    Transformers are fitted once, and never on the data: whatever they learn, they treat data
    and simulations alike. ``holes`` marks the entries of a sample that are always NaN.
    ``simulate(count)`` gives samples that the model could; by default, autoregressions.
    """

    _names: Sequence[Any] = ()

    def __init__(
        self,
        auxiliary: Any,
        shape: tuple[int, ...],
        holes: Any = False,
        simulate: Callable[[int], Array] | None = None,
    ) -> None:
        # Positive values, for auxiliaries that take logs.
        noise = np.random.default_rng(0).lognormal(sigma=0.5, size=(4, *shape))
        noise = np.where(holes, np.nan, noise)
        probe = noise if simulate is None else simulate(4)

        def training() -> Array:
            count = int(np.clip(_TRAINING_FLOATS // noise[0].size, 8, _N_TRAINING))
            draw = simulate or partial(_autoregressions, shape)
            return np.where(holes, np.nan, draw(count))

        self._rescale = False
        with np.errstate(all="ignore"):
            self._parts = [
                (_fitted(part, noise, probe, training), weight)
                for part, weight in parts_of(auxiliary)
            ]
            self._names = [
                _names_of(part, output)
                for (part, _), output in zip(self._parts, self._outputs(probe))
            ]
            self.blocks = [len(block) for block in self._blocks(probe)]
            if not _same(self(probe)[:, 1:3], self(probe[1:3])):
                raise ValueError(
                    "The auxiliary's result for one sample depends on the other samples "
                    "in the batch, or on chance, which voids the test. Compute each row "
                    "from that sample alone."
                )

    def _outputs(self, paths: Array) -> Iterator[Any]:
        for part, _ in self._parts:
            yield getattr(part, "transform", part)(paths.copy())

    def _blocks(self, paths: Array) -> list[Array]:
        blocks = []
        outputs = zip_longest(self._outputs(paths), self._parts, self._names)
        for output, (_, weight), names in outputs:
            if isinstance(output, Mapping):
                output = np.column_stack(_by_name(output, names or list(output)))
            elif names and list(getattr(output, "columns", names)) != names:
                output = np.column_stack(_by_name(output, names))
            block = np.asarray(output, dtype=float)
            if block.ndim not in (1, 2) or len(block) != len(paths) or not block.size:
                raise ValueError(
                    f"The auxiliary must map {len(paths)} samples to shape "
                    f"({len(paths)}, n_statistics); got {block.shape}."
                )
            blocks.append(weight * block.reshape(len(paths), -1).T)
        return blocks

    def names(self) -> list[str]:
        """From a dict's keys, a frame's columns or ``get_feature_names_out``; or else numbers."""
        names = [f"auxiliary statistic {k}" for k in range(sum(self.blocks))]
        for given, size, stop in zip(self._names, self.blocks, np.cumsum(self.blocks)):
            if len(given) == size:
                names[stop - size : stop] = map(str, given)
        return names

    def __call__(self, paths: Array) -> Array:
        if self._rescale:
            axes = tuple(range(1, paths.ndim))
            paths = paths / np.sqrt(np.nanmean(paths**2, axis=axes, keepdims=True))
        return np.concatenate(self._blocks(paths))

    def observe(self, samples: Array) -> Array:
        """The statistics of the data, which must be finite."""
        return check_observed(self(samples))

    def ensure_scale_invariance(
        self, shape: tuple[int, ...], holes: Any = False
    ) -> None:
        """Standardise every sample first, and say so, if units change the result."""
        noise = np.random.default_rng(0).standard_normal((3, *shape))
        probe = np.where(holes, np.nan, noise)
        with np.errstate(all="ignore"):
            reference = self(probe)
            if all(_same(reference, self(factor * probe)) for factor in (0.037, 53.0)):
                return
        self._rescale = True
        _warn(
            "The auxiliary is not invariant to scale: its result changes with the "
            "units of the data, which would void exactness. The data and each simulated "
            "path are therefore divided by their own root mean square before it is "
            "applied. Use ratios, such as correlations, to avoid this.",
            AssumptionWarning,
        )


def _same(first: Array, second: Array) -> bool:
    """Equal up to rounding, with each statistic judged on its own scale."""
    size = np.abs(np.nan_to_num(first)).max(axis=1, keepdims=True)
    return np.allclose(
        first, second, rtol=1e-7, atol=1e-7 * size + 1e-13, equal_nan=True
    )


def describe_auxiliary(auxiliary: Any) -> str:
    """Its name, for a summary."""
    if isinstance(auxiliary, str):
        return auxiliary
    parts = (
        p.estimator if isinstance(p, FrozenEstimator) else p
        for p, _ in parts_of(auxiliary)
    )
    return " + ".join(getattr(part, "__name__", repr(part)) for part in parts)
