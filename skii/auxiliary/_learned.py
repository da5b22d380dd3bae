"""Auxiliary statistics that a regressor learns from simulations."""

from collections.abc import Callable, Iterable
from copy import copy
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import RidgeCV
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import FeatureUnion, make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._random import Stream, generator
from .._typing import Array
from ..inputs._options import check_integer, check_memory
from ._plugin import Plugin

#: ``draw(n_points, count, rng)`` gives points, and for each ``count`` samples of the model there.
Draw = Callable[[int, int, np.random.Generator], tuple[Array, Iterable[Array]]]

# Training samples come in groups that share a point, which saves calls of a simulator.
_SAMPLES_AT_A_POINT = 10
_FLOATS_IN_BLOCK = 2_000_000
# The default regressor takes the products of its features, up to this many.
_MAX_MULTIPLIED = 30


class LearnedAuxiliary(TransformerMixin, BaseEstimator):
    """A regressor's predictions of the parameters, used as the auxiliary statistics.

    Pass it as ``auxiliary`` to :class:`~skii.IndirectCS`, :class:`~skii.ARMAIndirectCS` or
    :class:`~skii.PanelARIndirectCS`. The estimator simulates samples at points from all over its
    parameter space, and trains a copy to predict those points. That copy never sees the data or
    the test's own simulations, so the test stays exact however well or badly it has learned.

    Parameters
    ----------
    regressor : scikit-learn regressor, optional
        It gets features and parameters on a standard scale. The default is a ridge regression
        on the features and, if there are at most 30, their products.
    features : transformer, FeatureUnion or callable, optional
        Maps samples to numbers, like any auxiliary. The default for ARMA models is their
        ``"average"`` auxiliary, and for panels LSDV with the autocorrelations of differences.
        Otherwise it is the level, scale, quantiles and autocorrelations of each sample, so the
        simulator must model the level and the scale too.
    n_simulations : int, default=20_000
        The number of training samples.

    Attributes
    ----------
    regressor_ : regressor
        The trained copy.

    References
    ----------
    Fearnhead, P. and Prangle, D. (2012). Constructing summary statistics for approximate Bayesian
    computation: semi-automatic approximate Bayesian computation. Journal of the Royal Statistical
    Society B 74, 419-474.

    Examples
    --------
    >>> from skii import ARMAIndirectCS
    >>> from skii.auxiliary import LearnedAuxiliary
    >>> from skii.datasets import make_arma
    >>> model = ARMAIndirectCS(
    ...     (0, 1), auxiliary=LearnedAuxiliary(n_simulations=2000), random_state=0
    ... ).fit(make_arma(200, ma=0.5, random_state=0))
    >>> 0.5 in model.confidence_set_, 0.0 in model.confidence_set_
    (True, False)
    """

    def __init__(
        self,
        regressor: Any = None,
        features: Any = None,
        *,
        n_simulations: int = 20_000,
    ) -> None:
        self.regressor = regressor
        self.features = features
        self.n_simulations = n_simulations

    def fit(self, X: Any, y: Any = None) -> "LearnedAuxiliary":
        """Train on simulations of your own. An estimator does this for you.

        Parameters
        ----------
        X : array-like of shape (n_samples, ...)
            Simulated samples.
        y : array-like of shape (n_samples, n_params) or (n_samples,)
            The parameters of each.

        Returns
        -------
        self
            The trained transformer.
        """
        samples = self._validate(X, reset=True)
        if y is None or len(np.asarray(y)) != len(samples):
            raise ValueError(
                "LearnedAuxiliary.fit requires y to be passed, but the target y is None or of "
                "another length. It needs y, the parameters of each sample in X. To have them "
                "simulated, pass it as auxiliary, alone or in a FeatureUnion but in no Pipeline."
            )
        targets = np.asarray(y, dtype=float).reshape(len(samples), -1)
        names = getattr(y, "columns", [f"param{k}" for k in range(targets.shape[1])])
        return self._learn([samples], targets, names, generic_features)

    def _validate(self, X: Any, reset: bool) -> Array:
        return validate_data(
            self,
            X,
            reset=reset,
            dtype=np.float64,
            allow_nd=True,
            ensure_all_finite=False,
            ensure_min_samples=2 if reset else 1,
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags

    def _learn(
        self, blocks: Iterable[Array], targets: Array, names: Any, default: Any
    ) -> "LearnedAuxiliary":
        parts: list[Array] = []
        with np.errstate(all="ignore"):
            for block in blocks:
                if not parts:
                    self._plugin = _plugin_of(self.features, default, block)
                    self._check_size(len(targets))
                parts.append(self._plugin(block).T)
        features = np.vstack(parts)
        is_finite = np.isfinite(features).all(axis=1)
        if is_finite.sum() < len(features) / 10:
            raise ValueError(
                "The features of nearly all training samples are NaN or infinite. Check features "
                "and the simulator, or rule out the points where it fails with constraint=."
            )
        features, targets = features[is_finite], targets[is_finite]
        self._names = list(names)
        self._feature_scale, self._target_scale = (
            _scale_of(features),
            _scale_of(targets),
        )
        targets = (targets - self._target_scale[0]) / self._target_scale[1]
        self.regressor_ = self._regressor_for(features.shape[1], targets.shape[1])
        self.regressor_.fit(self._standardised(features), np.squeeze(targets))
        return self

    def _check_size(self, count: int) -> None:
        width = sum(self._plugin.blocks)
        if self.regressor is None and width <= _MAX_MULTIPLIED:
            width = (width + 1) * (width + 2) // 2
        what = f"{count:,} training samples of {width:,} features"
        check_memory(
            float(count) * width, what, "Lower n_simulations, or use fewer features."
        )

    def _regressor_for(self, n_features: int, n_targets: int) -> Any:
        if self.regressor is None:
            degree = 2 if n_features <= _MAX_MULTIPLIED else 1
            return make_pipeline(
                PolynomialFeatures(degree), RidgeCV((0.1, 10.0, 1000.0))
            )
        if not hasattr(self.regressor, "predict") or isinstance(self.regressor, type):
            raise ValueError(
                "regressor must be a scikit-learn regressor, such as Ridge(); "
                f"got {self.regressor!r}."
            )
        regressor = clone(self.regressor)
        # Otherwise the same seed would give other p-values.
        unseeded = (
            name
            for name, value in regressor.get_params().items()
            if name.endswith("random_state") and value is None
        )
        regressor.set_params(**dict.fromkeys(unseeded, 0))
        for value in regressor.get_params().values():
            # A splitter of folds is no estimator, so its seed is not among those parameters.
            if hasattr(value, "split") and getattr(value, "random_state", 0) is None:
                value.random_state = 0
        if n_targets > 1 and not get_tags(regressor).target_tags.multi_output:
            return MultiOutputRegressor(regressor)
        return regressor

    def _standardised(self, features: Array) -> Array:
        """The inverse hyperbolic sine tames heavy tails."""
        return np.arcsinh((features - self._feature_scale[0]) / self._feature_scale[1])

    def transform(self, X: Any) -> Array:
        """Predict the parameters of each sample.

        Parameters
        ----------
        X : array-like of shape (n_samples, ...)
            Shaped like the training samples.

        Returns
        -------
        ndarray of shape (n_samples, n_params)
            NaN for a sample whose features are not finite.
        """
        check_is_fitted(self)
        features = self._standardised(self._plugin(self._validate(X, False)).T)
        is_finite = np.isfinite(features).all(axis=1, keepdims=True)
        predicted = self.regressor_.predict(np.where(is_finite, features, 0))
        centre, spread = self._target_scale
        return np.where(
            is_finite, centre + spread * predicted.reshape(len(features), -1), np.nan
        )

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the statistics, which are those of the parameters after "learned"."""
        check_is_fitted(self)
        return np.array([f"learned {name}" for name in self._names], dtype=object)


def _plugin_of(features: Any, default: Any, examples: Array) -> Plugin:
    holes = np.isnan(examples).all(axis=0)
    return Plugin(
        default if features is None else features,
        examples.shape[1:],
        holes,
        lambda count: np.resize(examples, (count, *examples.shape[1:])),
    )


def _scale_of(values: Array) -> tuple[Array, Array]:
    """Each column's median, and a spread that is never zero."""
    low, centre, high = np.quantile(values, [0.1, 0.5, 0.9], axis=0)
    spread = np.where(high > low, (high - low) / 2, values.std(axis=0))
    return centre, np.where(spread > 0, spread, 1.0)


def autocorrelations(values: Array, lags: Iterable[int]) -> list[Array]:
    """About zero, along the last axis, pooled over any others but the first. NaN is skipped."""
    values, axes = np.nan_to_num(values), tuple(range(1, values.ndim))
    total = np.sum(values**2, axis=axes) + 1e-300
    reachable = (k for k in lags if k < values.shape[-1])
    return [
        np.sum(values[..., k:] * values[..., :-k], axis=axes) / total for k in reachable
    ]


def generic_features(samples: Array) -> Array:
    """Of each column of a matrix, or of a whole series or panel."""
    if samples.ndim == 3 and samples.shape[2] <= 5 < samples.shape[1]:
        return np.hstack(
            [generic_features(column) for column in samples.transpose(2, 0, 1)]
        )
    flat = samples.reshape(len(samples), -1)
    flat = flat[:, ~np.isnan(flat).all(axis=0)] if np.isnan(flat).any() else flat
    level, scale = flat.mean(axis=1), flat.std(axis=1) + 1e-300
    standard = ((samples.T - level) / scale).T
    sizes = np.abs(standard)
    sizes = (sizes.T - np.nanmean(sizes.reshape(len(samples), -1), axis=1)).T
    quantiles = np.quantile(flat, [0.05, 0.25, 0.5, 0.75, 0.95], axis=1)
    lags = 1, 2, 4, 8, 16
    return np.column_stack(
        [
            level,
            np.log(scale),
            *(quantiles - level) / scale,
            *autocorrelations(standard, lags),
            *autocorrelations(sizes, lags),
        ]
    )


def is_learned(auxiliary: Any) -> bool:
    """Whether it is, or holds, a LearnedAuxiliary, trained or not."""
    if isinstance(auxiliary, FeatureUnion):
        return any(is_learned(part) for _, part in auxiliary.transformer_list)
    if isinstance(auxiliary, FrozenEstimator):
        return is_learned(auxiliary.estimator)
    return isinstance(auxiliary, LearnedAuxiliary)


def _in_blocks(parts: Iterable[Array]) -> Iterable[Array]:
    held: list[Array] = []
    for part in parts:
        held.append(part)
        if len(held) * part.size >= _FLOATS_IN_BLOCK:
            yield np.concatenate(held)
            held = []
    if held:
        yield np.concatenate(held)


def train(auxiliary: Any, names: list[str], default: Any, draw: Draw) -> Any:
    """A copy whose LearnedAuxiliary parts are trained and frozen; itself if it has none.

    ``default`` stands in for ``features=None``. No seed of the user's enters.
    """
    if isinstance(auxiliary, FeatureUnion) and is_learned(auxiliary):
        union = copy(auxiliary)
        union.transformer_list = [
            (name, train(part, names, default, draw))
            for name, part in auxiliary.transformer_list
        ]
        return union
    if not isinstance(auxiliary, LearnedAuxiliary):
        return auxiliary
    count = check_integer(auxiliary.n_simulations, "n_simulations", 100, 1_000_000)
    n_points, rng = -(-count // _SAMPLES_AT_A_POINT), generator(0, Stream.TRAINING, 1)
    points, samples = draw(n_points, _SAMPLES_AT_A_POINT, rng)
    targets = np.repeat(points, _SAMPLES_AT_A_POINT, axis=0)
    return FrozenEstimator(
        clone(auxiliary)._learn(_in_blocks(samples), targets, names, default)
    )
