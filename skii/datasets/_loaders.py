"""The bundled data sets. ``data/README.md`` says how each file was made."""

import csv
from importlib.resources import files
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._typing import Array
from ..inputs._frames import make_frame
from ..inputs._options import check_choice


def _read(name: str) -> list[Array]:
    text = (files("skii.datasets") / "data" / name).read_text(encoding="utf-8")
    _, *rows = csv.reader(text.splitlines())
    return [np.array(column) for column in zip(*rows)]


def _frame(as_frame: bool, **columns: Array) -> Any:
    return make_frame(columns) if as_frame else None


def load_wti(frequency: str = "monthly", *, as_frame: bool = False) -> Bunch:
    """West Texas Intermediate spot prices, January 1986 to January 2019.

    US dollars a barrel at Cushing, Oklahoma, from the U.S. Energy Information
    Administration (public domain), as distributed with the ``arch`` package.

    Parameters
    ----------
    frequency : {"monthly", "weekly", "daily"}, default="monthly"
        Each month's second Wednesday (or the next trading day), each Wednesday that
        has a quote, or each trading day.
    as_frame : bool, default=False
        Also build ``frame``. Needs the ``pandas`` extra.

    Returns
    -------
    Bunch
        ``data`` (prices), ``dates``, ``frame`` (columns ``date`` and ``price``, or
        None) and ``DESCR``.

    Examples
    --------
    >>> from skii.datasets import load_wti
    >>> load_wti("monthly").data[:3]
    array([25.87, 15.74, 14.05])
    """
    check_choice(frequency, "frequency", ("monthly", "weekly", "daily"))
    text_dates, text_prices = _read("wti.csv")
    dates, prices = text_dates.astype("datetime64[D]"), text_prices.astype(float)
    keep = np.arange(len(dates))
    if frequency == "weekly":
        keep = keep[np.is_busday(dates, weekmask="Wed")]
    elif frequency == "monthly":
        months = np.unique(dates.astype("datetime64[M]"))
        wednesdays = np.busday_offset(months, 1, roll="forward", weekmask="Wed")
        keep = np.searchsorted(dates, wednesdays[wednesdays <= dates[-1]])
    return Bunch(
        data=prices[keep],
        dates=dates[keep],
        frame=_frame(as_frame, date=dates[keep], price=prices[keep]),
        DESCR=f"WTI spot price, {frequency}, US$ a barrel. Source: U.S. Energy "
        "Information Administration; public domain.",
    )


def load_us_inflation(*, as_frame: bool = False) -> Bunch:
    """Quarterly US consumer-price inflation, 1959 Q2 to 2009 Q3.

    400 times the change in the log CPI of the U.S. Bureau of Labor Statistics (public
    domain), from the ``macrodata`` set that Skipper Seabold compiled for statsmodels.

    Parameters
    ----------
    as_frame : bool, default=False
        Also build ``frame``. Needs the ``pandas`` extra.

    Returns
    -------
    Bunch
        ``data`` (per cent a year), ``dates``, ``frame`` (columns ``date`` and
        ``inflation``, or None) and ``DESCR``.

    Examples
    --------
    >>> from skii.datasets import load_us_inflation
    >>> load_us_inflation().data[:3].round(2)
    array([2.34, 2.74, 0.27])
    """
    text_dates, index = _read("us_cpi.csv")
    dates = text_dates[1:].astype("datetime64[D]")
    inflation = 400 * np.diff(np.log(index.astype(float)))
    return Bunch(
        data=inflation,
        dates=dates,
        frame=_frame(as_frame, date=dates, inflation=inflation),
        DESCR="US CPI inflation, quarterly, per cent a year. Source: U.S. Bureau of "
        "Labor Statistics; public domain.",
    )


def load_us_macro(*, as_frame: bool = False) -> Bunch:
    """Quarterly US inflation, unemployment and the three-month T-bill rate, 1959 Q2 to 2009 Q3.

    All are in per cent, and inflation is that of :func:`load_us_inflation`. They come from the
    U.S. Bureau of Labor Statistics and the Federal Reserve Board (public domain), through the
    ``macrodata`` set that Skipper Seabold compiled for statsmodels.

    Parameters
    ----------
    as_frame : bool, default=False
        Also build ``frame``. Needs the ``pandas`` extra.

    Returns
    -------
    Bunch
        ``data`` of shape (202, 3), ``names``, ``dates``, ``frame`` (columns ``date``,
        ``inflation``, ``unemployment`` and ``t_bill``, or None) and ``DESCR``.

    Examples
    --------
    >>> from skii.datasets import load_us_macro
    >>> load_us_macro().data[0].round(2)
    array([2.34, 5.1 , 3.08])
    """
    prices = load_us_inflation()
    _, unemployment, t_bill = (column[1:] for column in _read("us_rates.csv"))
    columns = {
        "inflation": prices.data,
        "unemployment": unemployment.astype(float),
        "t_bill": t_bill.astype(float),
    }
    return Bunch(
        data=np.column_stack(list(columns.values())),
        names=list(columns),
        dates=prices.dates,
        frame=_frame(as_frame, date=prices.dates, **columns),
        DESCR="US inflation, unemployment and the T-bill rate, quarterly, per cent. Sources: "
        "U.S. Bureau of Labor Statistics and Federal Reserve Board; public domain.",
    )


def load_grunfeld(*, as_frame: bool = False) -> Bunch:
    """Investment of 11 US firms, 1935 to 1954, in millions of 1947 dollars.

    Yehuda Grunfeld's thesis data as restored by Christian Kleiber and Achim Zeileis
    (public domain), as distributed with statsmodels.

    Parameters
    ----------
    as_frame : bool, default=False
        Also build ``frame``. Needs the ``pandas`` extra.

    Returns
    -------
    Bunch
        ``data`` (investment), ``value`` and ``capital``, each of shape (11, 20);
        ``firms``; ``years``; ``frame`` (long, with columns ``firm``, ``year``,
        ``invest``, ``value`` and ``capital``, or None) and ``DESCR``.

    Examples
    --------
    >>> from skii.datasets import load_grunfeld
    >>> load_grunfeld().data.shape
    (11, 20)
    """
    firm, text_year, *numbers = _read("grunfeld.csv")
    year = text_year.astype(int)
    invest, value, capital = (column.astype(float) for column in numbers)
    years = np.unique(year)
    return Bunch(
        data=invest.reshape(-1, len(years)),
        value=value.reshape(-1, len(years)),
        capital=capital.reshape(-1, len(years)),
        firms=firm[:: len(years)],
        years=years,
        frame=_frame(
            as_frame, firm=firm, year=year, invest=invest, value=value, capital=capital
        ),
        DESCR="Investment of 11 US firms. Source: Grunfeld's thesis, restored by "
        "Kleiber and Zeileis; public domain.",
    )
