"""Which point of its interval a stamp marks, where the user has not said."""

import re
from typing import Any

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import warn
from xmcp.series import choose_sensors
from xmcp.series.containers import SensorTable
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.steps import DAY, HOUR, TimeGrid


def usual(table: SensorTable, chosen: choose_sensors.Choice, times: Array, zone: Any) -> str:
    """ERA5 is instantaneous and MERRA-2 is stamped at :30; anything else marks its interval's start."""
    name = (chosen.get("speed") or chosen.get("u") or next(iter(chosen.values()))).name
    attrs = {**table.source.attrs, **table.variable_attrs[name]}
    origin = " ".join(value for key, value in attrs.items() if isinstance(value, str) and key != "sensor")
    if len(times) > 1 and np.abs(np.diff(times[:50])).min() > 6 * HOUR:
        return "start"  # daily and monthly means of either
    era5 = re.fullmatch(r"(u|si)[12]0{1,2}", str(name)) or attrs.get("GRIB_stepType") == "instant"
    merra = re.search("MERRA|GMAO", origin) or re.match(r"(U|WS|SPEED)_?(2|10|50)M", str(name), re.IGNORECASE)
    on_half_hour = merra and str(zone) in ("None", "UTC") and (times[:50] % HOUR == HOUR // 2).all()
    return "center" if era5 or on_half_hour else "start"


def checked(axis: TimeAxis, table: SensorTable) -> TimeAxis:
    """The axis, unless the user's own resampling has outdated the label in the attributes.

    pandas and xarray keep attributes, and stamp their averages at the start; pandas' weeks are the exception.
    """
    time_grid, recorded = axis.time_grid, table.source.attrs.get("time_step")
    if (
        time_grid.label != "start"
        and recorded
        and time_grid.length > 1.5 * TimeGrid.from_step(recorded).length
    ):
        warn(
            f"the stamps marked the {time_grid.label} of steps of {recorded}, and the step is now "
            f"{time_grid.step}. They are taken to mark the start, as in pandas' and xarray's averages. Say "
            "otherwise with .mcp.wind(time_label=...), or average with .mcp.resample(), which knows the "
            "label."
        )
        axis = TimeAxis.from_stamps(axis.stamps, "start", calendar=axis.calendar)
    if (
        time_grid.length == 7 * DAY
        and recorded != time_grid.step
        and getattr(table.index, "freqstr", None) == "W-SUN"
    ):
        warn(
            "the stamps are taken to mark the start of each week, but pandas stamps a week on its last day. "
            "Average with .mcp.resample('W') instead."
        )
    return axis
