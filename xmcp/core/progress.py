"""Progress bars, shown only for long work and only where someone is watching."""

import sys
from collections.abc import Collection, Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

T = TypeVar("T")

_STYLE: dict[str, Any] = {"desc": "xmcp", "delay": 1.0, "leave": False}


def track(items: Collection[T], progress: bool, unit: str) -> Iterable[T]:
    """The items, with a bar once they have taken a second."""
    if len(items) < 2 or not (progress and _watched()):
        return items
    return _bar()(items, unit=f" {unit}", **_STYLE)  # type: ignore[no-any-return]


def watching_dask(progress: bool) -> AbstractContextManager[Any]:
    """A bar for what dask computes on this machine inside the block. A cluster has its dashboard."""
    if not (progress and _watched()):
        return nullcontext()
    from tqdm.dask import TqdmCallback

    return TqdmCallback(tqdm_class=_bar(), unit=" tasks", **_STYLE)


def _watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def _bar() -> Any:
    # tqdm.auto warns in a notebook without ipywidgets; the text bar works everywhere.
    from tqdm import tqdm

    return tqdm
