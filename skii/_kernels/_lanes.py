"""Vectors of a few paths, for compiled kernels that are written as if for one path.

In a kernel, ``load`` gives LANES neighbouring entries of an array as one value, with the
arithmetic of a number. It lives in the processor's vector registers, so a recursion in time
or a small factorisation runs on all its paths at once. The functions below say in NumPy what
each one means, and ``_llvm`` tells numba how to compile them.
"""

from typing import Any

import numpy as np

from .._typing import Array

LANES = 16
# Periods that a kernel takes at once: their vectors stay in the fastest cache.
STRETCH = 64
Vector = Any


def spread(value: float) -> Vector:
    """The same number in every lane."""
    return np.full(LANES, value)


def load(array: Array, index: tuple[int, ...]) -> Vector:
    """From ``index`` on along the last axis, with zeros past its end."""
    values = array[index[:-1]][index[-1] :][:LANES]
    return np.append(values, np.zeros(LANES - len(values)))


def store(array: Array, index: tuple[int, ...], vector: Vector) -> None:
    """The reverse of ``load``, for an array of floats."""
    values = array[index[:-1]][index[-1] :][:LANES]
    values[:] = vector[: len(values)]


def vectors(*shape: int) -> Any:
    """An array of vectors, all zero, as working memory. It takes no slice or negative index."""
    return np.zeros((*shape, LANES))


def if_less(left: Vector, right: Vector, then: Vector, otherwise: Vector) -> Vector:
    """A choice in each lane."""
    return np.where(left < right, then, otherwise)


def all_less(left: Vector, right: Vector) -> bool:
    return bool(np.all(left < right))


def root(vector: Vector) -> Vector:
    return np.sqrt(vector)
