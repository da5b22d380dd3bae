"""Simulated data, and three public-domain data sets."""

from ._loaders import load_grunfeld, load_us_inflation, load_wti
from ._makers import make_arma, make_mar, make_panel_ar

__all__ = [
    "load_grunfeld",
    "load_us_inflation",
    "load_wti",
    "make_arma",
    "make_mar",
    "make_panel_ar",
]
