"""The speeds that this process read in other units than m/s, to know them again without their `attrs`.

`pandas.concat` and `merge` drop all `attrs` unless those of every frame are equal, and call nothing that
could warn. The values survive. So the reader notes marks of runs of them, and `wind()` looks for those marks
in a speed that has no unit. A mark only ever leads to a warning: no result depends on what was read before.
"""

from collections import deque
from collections.abc import Hashable
from typing import Any

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import warn

_RUN = 12  # values
_MOST_MARKS = 2000  # of a column
_WEIGHTS = np.cumprod(np.full(_RUN, 0x9E3779B97F4A7C15, dtype=np.uint64))
_READ: deque[tuple[Hashable, str, Array]] = deque(maxlen=500)
"""The name, unit and marks of the latest columns."""


def remember(name: Hashable, unit: str, values: Array) -> None:
    """Note that a column with these values was read in `unit`."""
    _READ.append((name, unit, _marks(values, stride=1 + len(values) // _MOST_MARKS)))


def warn_if_unit_lost(name: Hashable, values: Any) -> None:
    """Warn where a speed with no unit has values that were read in another."""
    noted = [(unit, marks) for read, unit, marks in list(_READ) if read == name]
    if not noted or not isinstance(values, np.ndarray) or values.ndim != 1:
        return
    own = np.sort(_marks(values, stride=1))
    for unit, marks in reversed(noted):
        if (np.searchsorted(own, marks, "right") > np.searchsorted(own, marks)).any():
            warn(
                f"{name!r} has no unit and is taken as m/s, but it holds values that read_mast read in "
                f"{unit}. pandas drops the units, heights and stamp labels of frames that it joins, unless "
                "all their attrs agree. Read the files in one call, or join the results of .mcp.wind()."
            )
            return


def _marks(values: Array, stride: int) -> Array:
    """A checksum of each run of known values. Runs that seldom change are left out: any record has those."""
    known = np.asarray(values, dtype=float)
    known = known[np.isfinite(known)]
    if len(known) < _RUN:
        return np.array([], dtype=np.uint64)
    hundredths = np.round(np.clip(known, 0, 1e6) * 100).astype(np.uint64)
    runs = np.lib.stride_tricks.sliding_window_view(hundredths, _RUN)[::stride]
    varied = (runs[:, 1:] != runs[:, :-1]).sum(axis=1) > _RUN // 2
    return np.asarray((runs @ _WEIGHTS)[varied])
