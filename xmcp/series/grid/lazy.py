"""Arrays that may be NumPy or dask: telling which, applying a function to them, and computing them."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.core.progress import watching_dask

_MOST_THREADS = 4  # each holds a block, and all share the interpreter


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


def run_each(work: Callable[[Any], None], items: Iterable[Any], threaded: bool) -> None:
    """Call `work` with each item; if `threaded`, side by side as far as dask's settings allow."""
    if threaded and (count := _thread_count()) > 1:
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(work, items))
    else:
        for item in items:
            work(item)


def _thread_count() -> int:
    """One where the user has chosen another scheduler than dask's threads."""
    from dask import config
    from dask.system import CPU_COUNT

    if config.get("scheduler", None) not in (None, "threads", "threading"):
        return 1
    return int(config.get("num_workers", None) or min(CPU_COUNT, _MOST_THREADS))
