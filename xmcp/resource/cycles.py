"""The mean speed by calendar month and hour of the day."""

from functools import partial

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError
from xmcp.core.groups import group_sums
from xmcp.resource.year import month_coordinate, row_days
from xmcp.series.grid.sweep import Sweep
from xmcp.series.time.steps import DAY, HOUR
from xmcp.series.units import SPEED
from xmcp.series.wind import Wind


def cycles(wind: Wind, progress: bool = True) -> xr.Dataset:
    """The result of `.mcp.cycles`."""
    axis, zone = wind.axis, wind.container.zone
    if axis.time_grid.length >= DAY:
        raise McpError(f"averages of {axis.time_grid.step} show no hours of the day. Give finer data.")
    # A row of several hours goes to the hour of its stamp, where users look for it, and not to its middle.
    late = axis.time_grid.length // (2 * HOUR) if axis.time_grid.label == "start" else 0
    groups = axis.months(zone) % 12 * 24 + (axis.hours(zone) - late) % 24
    if axis.row_steps is not None:
        groups[axis.row_steps >= DAY] = 12 * 24
    groups, days = groups.astype(np.int16), row_days(axis)
    sweep = Sweep(_sums, {"speed": wind.speed}, wind.speed.shape, lambda rows: (groups[rows], days[rows]))
    count, time, total = (sums.reshape(-1, 12, 24) for sums in sweep.totals(progress).values())
    speed = partial(wind.cell_dims.variable, units=SPEED)
    variables = {
        "mean_speed": speed(divide(total, time), "month", "hour", long_name="mean wind speed"),
        "count": wind.cell_dims.variable(
            count.astype(np.int32), "month", "hour", units="1", long_name="number of speeds"
        ),
        "mean_speed_by_month": speed(divide(total.sum(2), time.sum(2)), "month", long_name="mean wind speed"),
        "mean_speed_by_hour": speed(divide(total.sum(1), time.sum(1)), "hour", long_name="mean wind speed"),
    }
    name = "UTC" if zone is None else str(zone)
    hour = xr.Variable(
        "hour", np.arange(24, dtype=np.int32), {"long_name": f"hour of the day ({name})", "units": "1"}
    )
    coords = {"month": month_coordinate(), "hour": hour}
    history = wind.with_history("cycles()").history
    return wind.cell_dims.dataset(variables, history, coords).assign_attrs(time_zone=name)


def _sums(arrays: dict[str, Array], of_rows: tuple[Array, Array], _: None) -> dict[str, Array]:
    speed, (groups, days) = arrays["speed"], of_rows
    group = np.where(np.isfinite(speed), groups[:, None], 12 * 24)
    sums = group_sums(
        group, 12 * 24, None, np.broadcast_to(days[:, None], speed.shape), days[:, None] * speed
    )
    return dict(zip(("count", "time", "total"), sums, strict=True))
