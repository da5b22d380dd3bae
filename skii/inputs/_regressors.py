"""Regressors that no model can take: those that repeat each other, or the outcome."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular
from scipy.stats import rankdata

from .._typing import Array

# Some tens of times the relative error of a number in single precision.
_SINGLE = 1e-6
_SAME = 0.9995


def rounding_of(columns: Array) -> Array:
    """For each column as it was given, a norm that its rounding errors stay well below.

    Only single precision counts here. It holds whole numbers of up to seven digits exactly.
    """
    columns = np.nan_to_num(columns)
    is_single = np.clip(columns, -1e38, 1e38).astype(np.float32) == columns
    is_rounded = (columns % 1 != 0) | (np.abs(columns) > 2**24)
    sizes = np.linalg.norm(columns, axis=0)
    return _SINGLE * sizes * (is_single.all(axis=0) & is_rounded.any(axis=0))


def first_redundant(design: Array, rounding: Array | float) -> int | None:
    """The first column of which the earlier ones leave no more than ``rounding`` could."""
    norms = np.linalg.norm(design, axis=0)
    norms[norms == 0] = 1
    triangle = np.asarray(np.linalg.qr(design / norms, mode="r"))
    rank = int(np.argmax(np.append(np.abs(np.diag(triangle)) < 1e-11, True)))
    if rank and np.any(rounding):
        # Each column of the inverse combines the design's into a residual of unit length.
        inverse = solve_triangular(triangle[:rank, :rank], np.eye(rank))
        noise = np.linalg.norm((rounding / norms)[:rank, None] * inverse, axis=0)
        rank = int(np.argmax(np.append(noise > 1, True)))
    return rank if rank < design.shape[1] else None


def check_full_rank(
    design: Array, names: Sequence[str], rounding: Array | float = 0.0
) -> None:
    """Refuse regressors that repeat each other or the deterministic terms."""
    if (column := first_redundant(design, rounding)) is not None:
        raise ValueError(
            f"The regressor {names[column]!r} is constant or collinear with the "
            "other terms of the model. Remove it from exog."
        )


def _is_same(pair: Array) -> bool:
    """In any units. One huge value makes any two series correlate, but not their ranks."""
    pair = pair[:, ~np.isnan(pair.sum(axis=0))]
    return bool(
        pair.shape[1] > 3
        and np.ptp(pair, axis=1).all()
        and np.corrcoef(pair)[0, 1] ** 2 > _SAME
        and np.corrcoef(rankdata(pair, axis=1))[0, 1] ** 2 > 0.5
    )


def check_exog_are_not_lags(values: Array, exog: Array, names: Sequence[str]) -> None:
    """Refuse a regressor that is the outcome shifted along the last axis."""
    changes = np.diff(values)
    for name, column in zip(names, np.diff(exog)):
        for lag in range(1, min(13, changes.shape[-1])):
            for later, earlier in ((column, changes), (changes, column)):
                pair = later[..., lag:].flat[:5000], earlier[..., :-lag].flat[:5000]
                if _is_same(np.array(pair)):
                    raise ValueError(
                        f"The regressor {name!r} is the outcome shifted by {lag} period(s), "
                        "so it is not strictly exogenous. Remove it from exog: the "
                        "model supplies its own lags."
                    )
