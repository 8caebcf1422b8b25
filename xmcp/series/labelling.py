"""Which point of its interval a stamp marks, where the user has not said."""

import re
from typing import Any

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import warn
from xmcp.series import choose
from xmcp.series.axis import TimeAxis
from xmcp.series.clock import DAY, HOUR, Clock
from xmcp.series.table import Table


def usual(found: Table, chosen: choose.Choice, times: Array, zone: Any) -> str:
    """ERA5 is instantaneous and MERRA-2 is stamped at :30; anything else marks its interval's start."""
    name = (chosen.get("speed") or chosen["u"]).name
    attrs = {**found.source.attrs, **found.about[name]}
    origin = " ".join(value for key, value in attrs.items() if isinstance(value, str) and key != "sensor")
    if len(times) > 1 and np.abs(np.diff(times[:50])).min() > 6 * HOUR:
        return "start"  # daily and monthly means of either
    era5 = re.fullmatch(r"(u|si)[12]0{1,2}", str(name)) or attrs.get("GRIB_stepType") == "instant"
    merra = re.search("MERRA|GMAO", origin) or re.match(r"(U|WS|SPEED)_?(2|10|50)M", str(name), re.IGNORECASE)
    on_half_hour = merra and str(zone) in ("None", "UTC") and (times[:50] % HOUR == HOUR // 2).all()
    return "center" if era5 or on_half_hour else "start"


def checked(axis: TimeAxis, found: Table) -> TimeAxis:
    """The axis, unless the user's own resampling has outdated the label in the attributes.

    pandas and xarray keep attributes, and stamp their averages at the start; pandas' weeks are the exception.
    """
    clock, recorded = axis.clock, found.source.attrs.get("time_step")
    if clock.label != "start" and recorded and clock.length > 1.5 * Clock.of(recorded).length:
        warn(
            f"the stamps marked the {clock.label} of steps of {recorded}, and the step is now {clock.step}. "
            "They are taken to mark the start, as in pandas' and xarray's averages. Say otherwise with "
            ".mcp.wind(time_label=...), or average with .mcp.resample(), which knows the label."
        )
        axis = TimeAxis.of(axis.stamps, "start")
    if clock.length == 7 * DAY and recorded != clock.step and found.index.freqstr == "W-SUN":
        warn(
            "the stamps are taken to mark the start of each week, but pandas stamps a week on its last day. "
            "Average with .mcp.resample('W') instead."
        )
    return axis
