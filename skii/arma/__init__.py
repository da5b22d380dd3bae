"""ARMA models."""

from ._estimator import ARMAIndirectCS

__all__ = ["ARMAIndirectCS"]
