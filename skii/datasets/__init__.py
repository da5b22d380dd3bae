"""Simulated data, and four public-domain data sets."""

from ._loaders import load_grunfeld, load_us_inflation, load_us_macro, load_wti
from ._makers import make_arma, make_mar, make_panel_ar

__all__ = [
    "load_grunfeld",
    "load_us_inflation",
    "load_us_macro",
    "load_wti",
    "make_arma",
    "make_mar",
    "make_panel_ar",
]
