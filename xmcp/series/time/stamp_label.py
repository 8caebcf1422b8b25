"""Deciding whether stamps mark their intervals' start, centre or end, where the user has not said."""

from typing import Any

import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.series import choose_sensors
from xmcp.series.containers import SensorTable
from xmcp.series.time import label_evidence as evidence
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.calendars import calendar_of, is_real
from xmcp.series.time.steps import DAY, HOUR, TimeGrid


def usual(table: SensorTable, chosen: choose_sensors.Choice, times: Array, zone: Any) -> str:
    """The label of data that state none.

    A model's instants, MERRA-2's means and days stamped at noon are centred. GRIB stamps its means at their
    end. Anything else marks its interval's start.
    """
    name = choose_sensors.lead_of(chosen).name
    attrs, step = table.attrs_of(name), evidence.first_step(table.index)
    if step >= DAY:
        return "center" if evidence.at_midpoints(table.index, step) else "start"
    if evidence.are_instants(name, attrs):
        return "center" if step <= HOUR else _instants_or_their_means(table, str(name), step)
    if attrs.get("GRIB_stepType") in ("avg", "accum", "max"):
        return "end"
    if "time: mean" in str(attrs.get("cell_methods")) and evidence.at_midpoints(table.index, step):
        return "center"  # as CMIP and CORDEX stamp them; a variable that is taken out loses its bounds
    on_the_half_hour = (times[:50] % HOUR == HOUR // 2).all()
    return "center" if on_the_half_hour and evidence.are_merra_means(name, attrs, table.index) else "start"


def checked(axis: TimeAxis, table: SensorTable) -> TimeAxis:
    """The axis, unless the user's own averaging has outdated the label in the attributes.

    pandas and xarray keep attributes. `resample` stamps its averages at the start, but for pandas' weeks,
    and `coarsen` in the middle.
    """
    time_grid, recorded = axis.time_grid, table.source.attrs.get("time_step")
    if time_grid.length == 7 * DAY and recorded != time_grid.step and _frequency(table) == "W-SUN":
        raise McpError(
            "these weeks are pandas', stamped on their last day, which is neither their start nor their end. "
            "Average with .mcp.resample('W') instead, or give .mcp.wind(time_label=...)."
        )
    if not recorded:
        return axis
    label, earlier_step = time_grid.label, TimeGrid.from_step(recorded).length
    if time_grid.length > 1.5 * earlier_step and not _was_thinned(table):
        label = "center" if evidence.at_midpoints(table.index, time_grid.length, earlier_step) else "start"
    elif label == "center" and _merra_moved_to_the_hour(axis, table):
        label = "start"
    if label == time_grid.label:
        return axis
    return TimeAxis.from_stamps(axis.stamps, label, calendar=axis.calendar)


def _instants_or_their_means(table: SensorTable, name: str, step: int) -> str:
    """Values some hours apart: the model's own, or the user's averages, which keep its names?"""
    if isinstance(table.source, xr.Dataset):
        time = table.source.variables["time"]
        if evidence.is_as_published(time):
            return "center"
        # Models that are known by name give every hour. Others have any step, so their attributes are
        # believed, unless they come from a file whose time axis has since been replaced.
        from_a_file = any(variable.encoding for variable in table.source.coords.variables.values())
        if not evidence.are_instants(name, {}) and (time.encoding or not from_a_file):
            return "center"
    unpaired = not is_real(calendar_of(table.index))  # so the label moves nothing against measurements
    if unpaired or not _frequency(table) or _was_thinned(table):
        return "center"
    return "center" if evidence.at_midpoints(table.index, step, HOUR) else "start"


def _was_thinned(table: SensorTable) -> bool:
    """Whether rows were picked, and not averaged: an average makes floats of this package's flags."""
    flags_kept = "source" in table.variable_attrs and table.source["source"].dtype == "int8"
    return bool(flags_kept and not _frequency(table)) or evidence.was_thinned(table.index)


def _merra_moved_to_the_hour(axis: TimeAxis, table: SensorTable) -> bool:
    """`resample("1h")` keeps MERRA-2's step, and moves its stamps from half past to the hour."""
    if axis.time_grid.length != HOUR or axis.stamps[0] % HOUR or not _frequency(table):
        return False
    sensors = [attrs.get("sensor", name) for name, attrs in table.variable_attrs.items()]
    return any(str(name).isupper() and evidence.is_merra(name, {}) for name in sensors)


def _frequency(table: SensorTable) -> str | None:
    """What `resample` leaves on an index. One that comes from a file, or from this package, has none."""
    return getattr(table.index, "freqstr", None)
