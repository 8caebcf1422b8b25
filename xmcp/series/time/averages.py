"""Averages and availability of a wind series by hour, day, month or any longer step."""

from dataclasses import replace
from typing import Any

import xarray as xr

from xmcp.core.errors import McpError, check_number
from xmcp.series.export import time_coordinate
from xmcp.series.time.align import ticks_over
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.remap import coverage, remap
from xmcp.series.time.steps import TimeGrid
from xmcp.series.wind import FITTED, MADE_BY, Wind


def resample(wind: Wind, step: Any, min_coverage: float) -> Wind:
    """The series averaged over intervals of `step`; NaN where less than `min_coverage` of one is known."""
    check_number("min_coverage", min_coverage, 0, 1)
    averaged = remap(wind, _longer_axis(wind, step), min_coverage)
    return averaged.with_history(
        f"resample(step={averaged.axis.time_grid.step!r}, min_coverage={min_coverage})"
    )


def availability(wind: Wind, step: Any) -> xr.Dataset:
    """The share of each interval of `step` with a valid speed, direction and standard deviation."""
    axis = _longer_axis(wind, step)
    if MADE_BY not in wind.attrs:  # what other levels have filled in a mast's holes was not measured
        wind = wind.measured()
    names = dict(zip(FITTED, ("availability", "direction_availability", "std_availability"), strict=True))
    variables = {
        names[name]: (
            ("time", *wind.cell_dims.dims),
            coverage(wind, axis, name),
            {"long_name": f"share of the interval with a valid {name}", "units": "1"},
        )
        for name in FITTED
        if name in wind.data
    }
    history = wind.with_history(f"availability(step={axis.time_grid.step!r})").history
    return wind.cell_dims.dataset(variables, history, {"time": time_coordinate(axis, wind.container)})


def _longer_axis(wind: Wind, step: Any) -> TimeAxis:
    time_grid = replace(TimeGrid.from_step(step), calendar=wind.axis.calendar)
    if time_grid.length < wind.axis.time_grid.length:
        raise McpError(
            f"step={step!r} is shorter than the series' own step of {wind.axis.time_grid.step}, and "
            "averaging cannot add detail. Give a longer one."
        )
    # From the first centre to the last, so that half an interval of ERA5 does not open a year of its own.
    first, last = (int(part.midpoints[0]) for part in (wind.axis[:1], wind.axis[-1:]))
    return TimeAxis.spanning(time_grid, ticks_over(time_grid, (first, last + 1)))
