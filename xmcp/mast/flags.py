"""The causes of a series' faulty samples, as a table of booleans."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Lazy
from xmcp.mast.readings import Cause
from xmcp.series.export import time_coordinate
from xmcp.series.wind import Wind

_OF_BOTH = (Cause.EXCLUDED, Cause.STUCK, Cause.ICED, Cause.DISAGREES, Cause.INTERPOLATED, Cause.LOW_QUALITY)
_OF_THE_SPEED = (Cause.OUT_OF_RANGE, Cause.SPIKE, Cause.IMPLAUSIBLE_GUST, Cause.DROPOUT, Cause.DRIFTED)
_FLAGS = {cause.name.lower(): ("speed", cause) for cause in (*_OF_THE_SPEED, Cause.SHADOWED)}
_FLAGS |= {f"{c.name.lower()}_{what}": (what, c) for what in ("speed", "direction") for c in _OF_BOTH}
_FLAGS |= {"turned": ("direction", Cause.TURNED)}


def flags(wind: Wind, causes: Mapping[str, Lazy]) -> pd.DataFrame | xr.Dataset:
    """A boolean for each sample and cause, with `bad_speed` and `bad_direction`, in the user's container."""
    good = np.zeros_like(wind.speed, dtype=np.int8)
    codes = {what: causes.get(f"wind_{what}", good) for what in ("speed", "direction")}
    flagged = {name: codes[what] == cause for name, (what, cause) in _FLAGS.items()}
    flagged |= {f"bad_{what}": values > Cause.GOOD for what, values in codes.items()}
    time = time_coordinate(wind.axis, wind.container)
    if wind.container.frame and not wind.cell_dims.dims:
        index, zone = pd.DatetimeIndex(time.values, name="time"), wind.container.zone
        frame = pd.DataFrame(flagged, index if zone is None else index.tz_localize("UTC").tz_convert(zone))
        frame.attrs["history"] = wind.history
        return frame
    dims = ("time", *wind.cell_dims.dims)
    variables = {n: (dims, v, {"long_name": n.replace("_", " "), "units": "1"}) for n, v in flagged.items()}
    return wind.cell_dims.dataset(variables, wind.history, {"time": time})
