"""Arrays that may be NumPy or dask: telling which, applying a function to them, and computing them."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.core.progress import watching_dask


def is_lazy(*arrays: Lazy) -> bool:
    return any(hasattr(array, "dask") for array in arrays)


def elementwise(function: Callable[..., Array], *arrays: Lazy, dtype: Any = float) -> Lazy:
    """Apply a function of NumPy arrays that broadcast, lazily if any is lazy."""
    if not is_lazy(*arrays):
        return function(*arrays)
    from dask.array import blockwise

    axes = tuple(range(arrays[0].ndim))
    operands = itertools.chain.from_iterable((array, axes) for array in arrays)
    return blockwise(function, axes, *operands, token="wind", meta=np.empty((0,) * len(axes), dtype))


def compute(arrays: Mapping[Any, Lazy], progress: bool = True) -> dict[Any, Array]:
    """Bring arrays into memory together, on whichever scheduler is active."""
    if not is_lazy(*arrays.values()):
        return dict(arrays)
    from dask.base import compute

    with watching_dask(progress):
        return dict(zip(arrays, compute(*arrays.values()), strict=True))
