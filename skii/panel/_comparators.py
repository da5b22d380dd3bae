"""The estimators that Khalaf and Saunders (2014) compare their sets with."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base._effects import Projection
from .._chunks import chunks
from .._random import Stream, draw_seed, draw_signs, generator
from .._typing import Array, RandomState
from ..inputs._options import check_alpha, check_flag, check_integer
from ..inputs._panel import Panel
from ..inputs._panel_layouts import read_panel, usable_units

_FLOATS_IN_BLOCK = 40_000


def _slope(panel: Panel, time_effects: bool = False) -> float:
    projection = Projection(
        panel.pairs, time_effects, panel.exog[:, :, 1:], panel.exog_names
    )
    lag = projection.residuals(panel.values[:, :-1])
    if np.abs(lag).max() <= 1e-13 * np.nanmax(np.abs(panel.values)):
        raise ValueError(
            "The lagged outcome does not vary once the effects are removed, so it has "
            "no slope. Use more units or periods."
        )
    return float(
        (lag * projection.residuals(panel.values[:, 1:])).sum() / (lag**2).sum()
    )


def lsdv(
    X: Any,
    *,
    target: Any = None,
    entity: Any = None,
    time: Any = None,
    exog: Any = None,
    time_effects: bool = False,
) -> float:
    """The least-squares dummy-variable (within) estimate of phi.

    It is biased downward by about :func:`nickell_bias`.

    Parameters
    ----------
    X : array-like or frame
        A long or wide panel, as for :class:`~skii.PanelARIndirectCS`.
    target, entity, time, exog : str, optional
        Columns of a long panel.
    time_effects : bool, default=False
        Add a dummy for each period.

    Returns
    -------
    float
        The coefficient of the lag.

    Examples
    --------
    >>> from skii.panel import lsdv
    >>> lsdv([[8.0, 4.0, 2.0, 1.0], [18.0, 14.0, 12.0, 11.0]])
    0.5
    """
    panel = read_panel(X, target=target, entity=entity, time=time, exog=exog)
    return _slope(usable_units(panel), check_flag(time_effects, "time_effects"))


def nickell_bias(phi: Any, n_periods: int) -> Any:
    r"""The bias of LSDV with many units and a stationary start (Nickell 1981).

    With :math:`n = T - 1` rows a unit and
    :math:`A = 1 - (1 - \phi^n) / (n (1 - \phi))`, it is

    .. math:: -\frac{1 + \phi}{n - 1} A \Big/
              \Big(1 - \frac{2 \phi A}{(1 - \phi)(n - 1)}\Big).

    Common factors of :math:`1 - \phi` are cancelled first, so it is accurate up to
    the unit root, where it is :math:`-3 / T`.

    Parameters
    ----------
    phi : float or array-like
        In (-1, 1].
    n_periods : int
        The number of observed periods, T; at least 3.

    Returns
    -------
    float or ndarray
        Shaped like ``phi``.

    Examples
    --------
    >>> from skii.panel import nickell_bias
    >>> nickell_bias([0.0, 1.0], n_periods=5)
    array([-0.25, -0.6 ])
    """
    n = check_integer(n_periods, "n_periods", 3) - 1
    phi = np.asarray(phi, dtype=float)
    if not np.all((phi > -1) & (phi <= 1)):
        raise ValueError(f"phi must lie in (-1, 1]; got {phi}.")
    counts = np.arange(1, n)
    return -(1 + phi) * np.polyval(counts, phi) / np.polyval(counts * (counts + 1), phi)


def _corrected(slope: Any, panel: Panel) -> Any:
    return slope + (1 + slope) / (panel.pairs.sum(axis=1).mean() + 1)


def hahn_kuersteiner(
    X: Any, *, target: Any = None, entity: Any = None, time: Any = None
) -> float:
    r"""LSDV with the large-T correction :math:`(1 + \hat\phi) / T` (equation 7).

    The correction is that of Hahn and Kuersteiner (2002). As in Khalaf and Saunders,
    T counts observed periods. In an unbalanced panel it is one more than the mean number of
    regression rows a unit.

    Parameters
    ----------
    X : array-like or frame
        A long or wide panel, as for :class:`~skii.PanelARIndirectCS`.
    target, entity, time : str, optional
        Columns of a long panel.

    Returns
    -------
    float
        The corrected coefficient.

    Examples
    --------
    >>> from skii.panel import hahn_kuersteiner
    >>> hahn_kuersteiner([[8.0, 4.0, 2.0, 1.0], [18.0, 14.0, 12.0, 11.0]])
    0.875
    """
    panel = usable_units(read_panel(X, target=target, entity=entity, time=time))
    return float(_corrected(_slope(panel), panel))


@dataclass(frozen=True)
class BootstrapResult:
    """The outcome of :func:`wild_bootstrap`.

    Attributes
    ----------
    estimate : float
        The Hahn-Kuersteiner estimate.
    confidence_interval : (float, float)
        Percentiles of the bootstrap estimates.
    bootstrap_distribution : ndarray of shape (n_replications,)
        Those estimates.
    """

    estimate: float
    confidence_interval: tuple[float, float]
    bootstrap_distribution: Array


def wild_bootstrap(
    X: Any,
    *,
    target: Any = None,
    entity: Any = None,
    time: Any = None,
    n_replications: int = 999,
    alpha: float = 0.05,
    random_state: RandomState = None,
) -> BootstrapResult:
    """The recursive-design wild bootstrap, as in section 5.1 of Khalaf and Saunders.

    Panels are rebuilt from the Hahn-Kuersteiner estimate and residuals with random
    signs, starting at each unit's long-run mean. The interval needs many periods: in
    short panels it covers far less often than it claims. The method is that of
    Gonçalves and Kaffo (2014).

    Parameters
    ----------
    X : array-like or frame
        A long or wide panel, as for :class:`~skii.PanelARIndirectCS`.
    target, entity, time : str, optional
        Columns of a long panel.
    n_replications : int, default=999
        Bootstrap panels.
    alpha : float, default=0.05
        One minus the nominal coverage.
    random_state : int, Generator, RandomState or None
        Seeds the signs.

    Returns
    -------
    BootstrapResult
        With ``estimate``, ``confidence_interval`` and ``bootstrap_distribution``.

    Examples
    --------
    >>> from skii.datasets import make_panel_ar
    >>> from skii.panel import wild_bootstrap
    >>> panel = make_panel_ar(200, 5, ar=0.6, random_state=0)
    >>> wild_bootstrap(panel, random_state=0).confidence_interval[1] < 0.6
    True
    """
    count, alpha = (
        check_integer(n_replications, "n_replications", 2),
        check_alpha(alpha),
    )
    panel = usable_units(read_panel(X, target=target, entity=entity, time=time))
    panel = panel.take(np.lexsort(np.nan_to_num(panel.values).T))
    phi = float(_corrected(_slope(panel), panel))
    if abs(phi) >= 1:
        raise ValueError(
            f"The corrected estimate is {phi:.3f}, and the bootstrap's start needs one "
            "in (-1, 1). PanelARIndirectCS allows a unit root."
        )
    pairs, rows = panel.pairs.T, panel.pairs.sum(axis=1)
    outcome = np.where(pairs, (panel.values[:, 1:] - phi * panel.values[:, :-1]).T, 0)
    centred = np.nan_to_num(panel.values.T - outcome.sum(axis=0) / rows / (1 - phi))
    # The first value of each run of periods is its own shock, with nothing before it.
    carry = phi * np.vstack([np.zeros(len(rows)), pairs])
    residuals = centred - carry * np.roll(centred, 1, axis=0)

    rng = generator(draw_seed(random_state), Stream.REPLICATION)
    slopes = []
    for part in chunks(count, _FLOATS_IN_BLOCK // len(rows)):
        shape = (part.stop - part.start, len(rows))
        level, lag_sum, current_sum = np.zeros((3, *shape))
        cross, square = np.zeros((2, shape[0]))
        for t, shock in enumerate(residuals):
            lag = level * (pairs[t - 1] if t else 0)
            signs = draw_signs(rng, *shape)
            level = phi * lag + signs * shock
            cross += np.einsum("bi,bi->b", lag, level)
            square += np.einsum("bi,bi->b", lag, lag)
            lag_sum += lag
            current_sum += level * (pairs[t - 1] if t else 0)
        cross -= (lag_sum * current_sum) @ (1 / rows)
        slopes.append(cross / (square - lag_sum**2 @ (1 / rows)))
    estimates = _corrected(np.concatenate(slopes), panel)
    low, high = np.quantile(estimates, [alpha / 2, 1 - alpha / 2])
    return BootstrapResult(phi, (float(low), float(high)), estimates)
