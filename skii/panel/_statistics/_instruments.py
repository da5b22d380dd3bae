"""Instruments for a panel whose regressors may respond to the outcome.

The equation is taken in forward orthogonal deviations (Arellano and Bover 1995): each period
less the mean of the later ones. That removes a unit's effect, and leaves an error that nothing
earlier predicts. The lagged outcome, and each column that responds to it, then gives

- its level, at the first lag that is valid;
- its backward deviation, which is that level less the mean of the earlier ones;
- further lags of that deviation, one for each of the column's coefficients.

Each moment is summed over the periods, so their number does not grow with T. A strictly
exogenous regressor is its own instrument. So is an outside one, and those take the place of
all that the endogenous columns give. The system moments are those of Blundell and Bond
(1998): a column's change times the residual in levels.
"""

from dataclasses import dataclass

import numpy as np

from ..._base._effects import Projection
from ..._typing import Array
from ...inputs._lags import Term
from .._design import Design


@dataclass(frozen=True)
class Source:
    """A column at its first lag that is a valid instrument, shape (n_units, n_periods)."""

    values: Array
    #: How many further lags of its backward deviation to use.
    n_lags: int


def shifted(values: Array, lag: int) -> Array:
    """The values of ``lag`` periods before, along the last axis; NaN at the start."""
    padding = [(0, 0)] * (values.ndim - 1) + [(lag, 0)]
    return np.pad(values, padding, constant_values=np.nan)[..., : values.shape[-1]]


def sources(design: Design, outcome: Array, feedback: dict[str, str]) -> list[Source]:
    """The lagged outcome, and then each column that responds to it.

    Of a column's lags in ``endogenous``, only the first is correlated with the shock: the
    later ones came before it.
    """
    exog = dict(zip(design.exog_names, design.all_exog))
    found = [Source(shifted(outcome, 1), design.order)]
    columns: dict[object, list[str]] = {}
    for name in sorted(feedback, key=lambda name: Term.named(name).lag):
        columns.setdefault(Term.named(name).column, []).append(name)
    for names in columns.values():
        lags = np.array([Term.named(name).lag for name in names])
        is_endogenous = [feedback[name] == "endogenous" for name in names]
        if any(is_endogenous) and design.instrument_names:
            continue
        delay = lags[is_endogenous][0] + 1 - lags[0] if any(is_endogenous) else 0
        found.append(Source(shifted(exog[names[0]], delay), 1 + np.ptp(lags)))
    return found


def _backward(values: Array) -> Array:
    """Each value less the mean of the earlier ones, scaled to keep its variance."""
    is_known, filled = ~np.isnan(values), np.nan_to_num(values)
    count = np.cumsum(is_known, axis=1) - is_known
    earlier = (np.cumsum(filled, axis=1) - filled) / np.maximum(count, 1)
    return (values - earlier) * np.sqrt(count / (count + 1))


def _without_periods(values: Array, design: Design) -> Array:
    """Less any period effects, which units with different gaps would otherwise not share."""
    if not design.time_effects:
        return values
    projection = Projection(~np.isnan(values), True, np.empty((0, *values.shape)), [])
    return values - projection.period_effects(values)


def _centred(values: Array, used: Array, by_period: bool) -> Array:
    """Less their mean over the cells that are used and known; zero in the others."""
    used, axes = used & ~np.isnan(values), -2 if by_period else (-2, -1)
    values = np.where(used, values, 0.0)
    counts = np.maximum(used.sum(axis=axes, keepdims=True), 1)
    return used * (values - values.sum(axis=axes, keepdims=True) / counts)


def forward_loadings(instruments: Array, used: Array) -> Array:
    """w such that sum w e is the sum of the instruments times the forward deviations of e."""
    n_later = used.sum(axis=1, keepdims=True) - np.cumsum(used, axis=1)
    scaled = np.where(used, instruments, 0.0) * np.sqrt(n_later / (n_later + 1))
    shares = scaled / np.maximum(n_later, 1)
    return used * (scaled - (np.cumsum(shares, axis=-1) - shares))


def n_instruments(found: list[Source]) -> int:
    """At most, with the system moments and without the strictly exogenous regressors."""
    return sum(source.n_lags + 3 for source in found)


def difference_instruments(design: Design, found: list[Source]) -> Array:
    """For the equation without its effects, shape (n_instruments, n_units, n_rows)."""
    used, p, instruments = design.pairs, design.order, []
    for source in found:
        # With the mean taken out, no result depends on a column's origin.
        instruments.append(_centred(source.values[:, p:], used, design.time_effects))
        deviations = _backward(_without_periods(source.values, design))
        instruments += [
            np.nan_to_num(shifted(deviations, lag)[:, p:])
            for lag in range(source.n_lags + 1)
        ]
    raw = forward_loadings(np.array(instruments), used)
    loadings = design.regression.without_effects(raw)
    # Of an instrument that the period effects absorb, only rounding error is left.
    sizes = np.abs(raw).max(axis=(1, 2))
    return loadings[np.abs(loadings).max(axis=(1, 2)) > 1e-9 * sizes]


def outside_instruments(design: Design, is_strict: Array) -> Array:
    """Without their effects, in the same shape. A missing value is its unit's mean."""
    if design.instruments is None:
        return design.exog[:0]
    given = design.instruments[..., design.order :]
    is_known = design.pairs & ~np.isnan(given)
    totals = np.where(is_known, given, 0).sum(axis=2, keepdims=True)
    means = totals / np.maximum(is_known.sum(axis=2, keepdims=True), 1)
    columns = np.vstack([design.exog[is_strict], np.where(is_known, given, means)])
    names = [
        *np.compress(is_strict, design.exog_names).tolist(),
        *design.instrument_names,
    ]
    cleaned = Projection(
        design.pairs, design.time_effects, columns, names, kind="instrument"
    )
    return cleaned.exog[is_strict.sum() :]


def in_levels(design: Design, values: Array) -> Array:
    """The outcome, its lags and the regressors, centred but with their unit effects."""
    levels = np.vstack([design.lagged(values), design.exog])
    return _centred(levels, design.pairs, design.time_effects)


def system_instruments(design: Design, found: list[Source]) -> Array:
    """The changes, for the equation in levels."""
    changes = np.array([s.values - shifted(s.values, 1) for s in found])
    return _centred(changes[..., design.order :], design.pairs, design.time_effects)


def unit_products(design: Design, instruments: Array, parts: Array) -> Array:
    """Each cluster's sums of the products, shape (n_clusters, n_instruments, n_parts)."""
    return design.clusters.sum(np.einsum("mit,ait->ima", instruments, parts))


def independent(products: Array) -> Array:
    """Scaled, and without the moments that are zero or repeat earlier ones, as in a short panel."""
    scaled = products / (np.abs(products).max(axis=(0, 1)) + 1e-300)
    flat = scaled.swapaxes(0, 1).reshape(products.shape[1], -1)
    lengths = np.linalg.norm(flat, axis=1) + 1e-300
    gram, kept = (flat @ flat.T) / np.outer(lengths, lengths), list[int]()
    for k in range(len(gram)):
        if np.linalg.eigvalsh(gram[np.ix_([*kept, k], [*kept, k])])[0] > 1e-12:
            kept.append(k)
    # A power of two changes no digit, and takes out the units of the outcome.
    power = np.frexp(np.abs(products[..., 0]).max())[1]
    return np.ldexp(products[:, kept], -power) / lengths[kept, None]
