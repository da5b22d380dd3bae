"""Simulated data. Signs are those of ``params_``.

These draws are independent of an estimator's, even under the same seed.
"""

from typing import Any

import numpy as np
from scipy import stats
from scipy.signal import lfilter

from .._polynomials import is_stationary
from .._random import ErrorLaw, Stream, draw_seed, generator
from .._typing import Array, RandomState
from ..arma._process import Process, Shocks
from ..arma._space import ARMASpace, Order
from ..inputs._frames import make_frame
from ..inputs._options import (
    check_choice,
    check_coefficients,
    check_count,
    check_integer,
    check_law,
    check_number,
    check_positive,
)
from ..noncausal._forecast import MARModel
from ..panel._process import PanelSpace, accumulate, check_initial


def make_arma(
    n_timesteps: int | None = None,
    *,
    ar: Any = (),
    ma: Any = (),
    mean: float = 0.0,
    scale: float = 1.0,
    errors: Any = "normal",
    volatility: Any = None,
    shocks: Any = None,
    initial: str = "stationary",
    n_series: int | None = None,
    random_state: RandomState = None,
) -> Array:
    """Simulate an ARMA process.

    The model is ``x_t = ar_1 x_{t-1} + ... + e_t + ma_1 e_{t-1} + ...``.

    Parameters
    ----------
    n_timesteps : int, optional
        The length: by default that of ``volatility`` or ``shocks``, or else 200.
    ar : float or sequence of float, default=()
        Stationary autoregressive coefficients, or ones with a single unit root.
    ma : float or sequence of float, default=()
        Moving-average coefficients.
    mean : float, default=0.0
        Added to the series.
    scale : float, default=1.0
        Multiplies the shocks.
    errors : "normal", "signs" or frozen SciPy distribution, default="normal"
        The law of the shocks, which is centred. ``"signs"`` draws 1 or -1.
    volatility : array-like of shape (n_timesteps,) or (n_series, n_timesteps), optional
        Multiplies each period's shock. With ``errors="signs"`` these are the shocks' sizes.
    shocks : array-like of shape (n_timesteps,) or (n_series, n_timesteps), optional
        Shocks to use as they are, in place of draws.
    initial : {"stationary", "zero"}, default="stationary"
        The start, as in :class:`~skii.ARMAIndirectCS`. A stationary one is drawn from
        ``errors``, times the root mean square of any ``volatility`` or ``shocks``.
    n_series : int, optional
        How many independent series; by default one, returned as a vector.
    random_state : int, Generator, RandomState or None
        Seeds the draws.

    Returns
    -------
    ndarray of shape (n_timesteps,) or (n_series, n_timesteps)
        The series.

    Examples
    --------
    >>> from skii.datasets import make_arma
    >>> make_arma(50, ar=0.9, ma=[0.4, 0.2], n_series=3, random_state=0).shape
    (3, 50)
    >>> make_arma(ar=0.5, shocks=[4, 0, 0], initial="zero")
    array([4., 2., 1.])
    """
    ar, ma = check_coefficients(ar, "ar"), check_coefficients(ma, "ma")
    ar = ar if len(ar) + len(ma) else np.zeros(1)
    if len(ar) and not ARMASpace(Order(len(ar), 0), True, 0).allowed(ar[None])[0]:
        raise ValueError(
            f"ar={ar.tolist()} is explosive or has a root at -1. Choose coefficients "
            "whose roots lie outside the unit circle, or one root at 1."
        )
    stationary = (
        check_choice(initial, "initial", ("stationary", "zero")) == "stationary"
    )
    is_signs = isinstance(errors, str) and errors == "signs"
    law = ErrorLaw() if is_signs else check_law(errors, "'signs', ")
    process = Process((len(ar), len(ma)), law, stationary)
    given = _given_path(volatility, shocks, n_timesteps, n_series)
    if given is None:
        length = check_integer(
            200 if n_timesteps is None else n_timesteps, "n_timesteps", 1
        )
    else:
        length, n_series = given.shape[-1], len(given) if given.ndim == 2 else n_series
    rng = generator(draw_seed(random_state), Stream.DATA)
    (drawn,) = process.draw(length, (rng, check_count(n_series, "n_series", length)))
    before, during = drawn.before, drawn.during
    if is_signs:
        during = np.sign(during)
    if given is not None:
        path = np.atleast_2d(given).T
        before = before * np.sqrt(np.mean(path**2, axis=0))
        during = (
            path * during if shocks is None else np.broadcast_to(path, during.shape)
        )
    series = process.run(np.append(ar, ma), Shocks(before, during))
    series = series[0] if n_series is None else series
    return check_number(mean, "mean") + check_positive(scale, "scale") * series


def _given_path(
    volatility: Any, shocks: Any, n_timesteps: int | None, n_series: int | None
) -> Array | None:
    """The checked ``volatility`` or ``shocks``, if there are any."""
    if volatility is not None and shocks is not None:
        raise ValueError("Give volatility or shocks, not both: multiply them yourself.")
    if volatility is None and shocks is None:
        return None
    name, values = ("volatility", volatility) if shocks is None else ("shocks", shocks)
    given = np.asarray(values, dtype=float)
    if given.ndim not in (1, 2) or not given.size or not np.isfinite(given).all():
        raise ValueError(
            f"{name} must be finite numbers of shape (n_timesteps,) or (n_series, "
            f"n_timesteps); got shape {given.shape}. Remove any NaN that diff() left."
        )
    if shocks is None and given.min() < 0:
        raise ValueError("volatility must not be negative: pass its absolute values.")
    rows = len(given) if given.ndim == 2 else n_series if shocks is None else 1
    if n_timesteps not in (None, given.shape[-1]) or n_series not in (None, rows):
        raise ValueError(
            f"{name} has shape {given.shape}, which does not match n_timesteps={n_timesteps} "
            f"and n_series={n_series}. Leave those out. For many series with the same sizes, "
            "pass them as volatility with errors='signs'."
        )
    return given


def make_panel_ar(
    n_units: int = 100,
    n_periods: int = 5,
    *,
    ar: Any = 0.5,
    scale: Any = 1.0,
    volatility: Any = None,
    effect_scale: float = 1.0,
    time_effect_scale: float = 0.0,
    exog: Any = None,
    exog_coef: Any = 1.0,
    errors: Any = "normal",
    initial: str | float = "stationary",
    n_panels: int | None = None,
    as_frame: bool = False,
    random_state: RandomState = None,
) -> Any:
    """Simulate a dynamic panel with fixed effects.

    ``y_it = mu_i + z_it``, with ``z_it = ar_1 z_{i,t-1} + ... + x_it' b + d_t + e_it``.

    Parameters
    ----------
    n_units : int, default=100
        The units.
    n_periods : int, default=5
        The observed periods.
    ar : float or sequence of float, default=0.5
        Stationary coefficients, or ones with a single unit root.
    scale : float or array-like of shape (n_units,), default=1.0
        Multiplies the shocks of all units, or of each.
    volatility : array-like of shape (n_periods,) or (n_units, n_periods), optional
        Multiplies the shocks of each period.
    effect_scale, time_effect_scale : float, default=1.0 and 0.0
        The standard deviations of the normal unit effects and period effects.
    exog : array-like of shape (n_units, n_periods) or (n_units, n_periods, n_exog), optional
        Regressors, which a frame holds as ``x0, x1, ...``.
    exog_coef : float or array-like of shape (n_exog,), default=1.0
        Their coefficients.
    errors : "normal" or frozen SciPy distribution, default="normal"
        The law of the shocks, which is centred.
    initial : {"stationary", "zero"} or float, default="stationary"
        The start, as in :class:`~skii.PanelARIndirectCS`. With several lags, any
        start but zero is stationary.
    n_panels : int, optional
        How many independent panels; by default one, without a leading axis.
    as_frame : bool, default=False
        Return one long pandas frame with the columns ``unit``, ``time`` and ``y``.
    random_state : int, Generator, RandomState or None
        Seeds the draws.

    Returns
    -------
    ndarray of shape (n_units, n_periods) or (n_panels, n_units, n_periods), or frame
        The panel.

    Examples
    --------
    >>> from skii.datasets import make_panel_ar
    >>> make_panel_ar(100, 5, ar=1.0, random_state=0).shape
    (100, 5)
    """
    shape = (
        check_integer(n_units, "n_units", 1),
        check_integer(n_periods, "n_periods", 1),
    )
    ar = check_coefficients(ar, "ar")
    if not len(ar) or not PanelSpace(0, order=len(ar)).allowed(ar[None])[0]:
        raise ValueError(
            f"ar must lie in (-1, 1], or be stationary or have one unit root; got {ar}."
        )
    scales = check_coefficients(scale, "scale")
    if len(scales) not in (1, n_units) or scales.min() <= 0:
        raise ValueError("scale must be positive: one number, or one for each unit.")
    if as_frame and n_panels is not None:
        raise ValueError("as_frame=True gives one panel: leave n_panels out.")
    count = check_count(n_panels, "n_panels", n_units * n_periods)
    rng = generator(draw_seed(random_state), Stream.DATA)
    law, start = check_law(errors), check_initial(initial, False)
    shocks = law.draw(rng, (count, n_units, n_periods + 1))
    if volatility is not None:
        shocks[..., 1:] *= _for_cells(volatility, "volatility", shape)
    panels = scales[:, None] * accumulate(ar, shocks, start)
    panels += check_number(effect_scale, "effect_scale") * rng.normal(
        size=(count, n_units, 1)
    )
    if len(ar) > 1 and start:
        process = Process((len(ar), 0), law, True)
        before = process.draw(1, (rng, count * n_units))[0].before
        rest = process.run(ar, Shocks(before, np.zeros((n_periods, count * n_units))))
        panels += scales[:, None] * rest.reshape(panels.shape)
    regressors = (
        np.zeros((*shape, 0))
        if exog is None
        else np.atleast_3d(np.asarray(exog, dtype=float))
    )
    if exog is not None or time_effect_scale:
        drive = check_number(time_effect_scale, "time_effect_scale") * rng.normal(
            size=(count, 1, n_periods)
        )
        drive = drive + _for_cells(
            (regressors * check_coefficients(exog_coef, "exog_coef")).sum(axis=2),
            "exog",
            shape,
        )
        panels += lfilter([1.0], np.append(1, -ar), drive)
    if as_frame:
        unit, time = np.indices(shape).reshape(2, -1)
        columns = {
            f"x{k}": regressors[..., k].ravel() for k in range(regressors.shape[2])
        }
        return make_frame(
            {"unit": unit, "time": time + 1, "y": panels.ravel(), **columns}
        )
    return panels[0] if n_panels is None else panels


def _for_cells(values: Any, name: str, shape: tuple[int, int]) -> Array:
    array = np.asarray(values, dtype=float)
    if array.shape not in (shape, shape[1:]) or not np.isfinite(array).all():
        raise ValueError(
            f"{name} must have a finite number for each of the {shape} units and periods."
        )
    return array


def make_mar(
    n_timesteps: int = 200,
    *,
    lag: Any = (),
    lead: Any = (),
    df: float = 3.0,
    scale: float = 1.0,
    intercept: float = 0.0,
    errors: Any = None,
    n_series: int | None = None,
    random_state: RandomState = None,
) -> Array:
    """Simulate a stationary mixed causal and noncausal autoregression.

    Parameters
    ----------
    n_timesteps : int, default=200
        The length.
    lag, lead : float or sequence of float, default=()
        Stationary coefficients, as in :class:`~skii.MixedCausalAR`.
    df : float, default=3.0
        Degrees of freedom of the Student-t shocks.
    scale : float, default=1.0
        Multiplies the shocks.
    intercept : float, default=0.0
        Added to the shocks.
    errors : "normal" or frozen SciPy distribution, optional
        A law to use in place of Student's t. It is centred.
    n_series : int, optional
        How many independent series; by default one, returned as a vector.
    random_state : int, Generator, RandomState or None
        Seeds the draws.

    Returns
    -------
    ndarray of shape (n_timesteps,) or (n_series, n_timesteps)
        The series.

    Examples
    --------
    >>> from skii.datasets import make_mar
    >>> make_mar(300, lag=0.3, lead=0.9, df=1.5, random_state=0).shape
    (300,)
    """
    lag, lead = check_coefficients(lag, "lag"), check_coefficients(lead, "lead")
    if not (is_stationary(lag) and is_stationary(lead)):
        raise ValueError(
            f"lag={lag.tolist()} and lead={lead.tolist()} must both be stationary: "
            "choose coefficients whose roots lie outside the unit circle."
        )
    law = check_law(stats.t(check_positive(df, "df")) if errors is None else errors)
    drive = check_number(intercept, "intercept")
    model = MARModel(lag, lead, check_positive(scale, "scale"), df, drive)
    length = check_integer(n_timesteps, "n_timesteps", 1)
    rng = generator(draw_seed(random_state), Stream.DATA)
    count = check_count(n_series, "n_series", length)
    series = model.simulate(
        np.full(length, drive), count, lambda shape: law.draw(rng, shape)
    )
    return series[0] if n_series is None else series
