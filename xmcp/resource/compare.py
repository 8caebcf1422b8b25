"""The scores of one series against another."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core import scores
from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_number
from xmcp.core.groups import Sectors
from xmcp.series.grid.sweep import Sweep
from xmcp.series.references import References
from xmcp.series.result_attrs import score_variables, sector_coords
from xmcp.series.time.align import concurrent_axis, working_time_grid
from xmcp.series.time.remap import remap
from xmcp.series.wind import MEASURED, Wind


def compare(
    site: Wind, others: References, sectors: Any, averaging: Any, min_coverage: float, progress: bool
) -> xr.Dataset:
    """Score `others` against the measured values of `site`, for each cell: overall and by sector."""
    check_number("min_coverage", min_coverage, 0, 1)
    history = site.with_history(
        *others.history(), f"compare(sectors={sectors}, averaging={averaging!r}, min_coverage={min_coverage})"
    ).history
    compass = Sectors.of(sectors)
    if _holds_measurements(site):
        site = site.measured()
    elif not others.along.dims and _holds_measurements(others.members[0]):
        site, others = others.members[0].measured(), References.from_user(site)
    axis = concurrent_axis(site, others.members, working_time_grid(site, others.members, averaging))
    site, *members = (
        remap(wind.select("wind_speed", "wind_direction"), axis, min_coverage)
        for wind in (site, *others.members)
    )
    other = References(tuple(members), others.along).stacked()
    if "wind_direction" not in {*site.data, *other.data}:
        compass = Sectors.of(1)
    cell_dims = site.cell_dims.join(other.cell_dims)
    inputs = {
        (side, name): wind.cell_dims.align(values, cell_dims)
        for side, wind in (("measured", site), ("predicted", other))
        for name, values in wind.data.items()
    }
    totals = Sweep(
        partial(_scores, sectors=compass), inputs, (len(axis), *cell_dims.shape), whole=True
    ).totals(progress)
    if not totals["count"].any():
        raise McpError("the two series have no step in which both are valid, so there is nothing to compare.")
    by_sector = {name: totals[f"{name}_by_sector"] for name in totals if f"{name}_by_sector" in totals}
    variables = score_variables(cell_dims, totals) | {
        f"{name}_by_sector": variable
        for name, variable in score_variables(cell_dims, by_sector, "sector").items()
    }
    return cell_dims.dataset(variables, history, sector_coords(compass))


def _holds_measurements(wind: Wind) -> bool:
    if wind.flags_lost:
        return False
    return "source" not in wind.data or bool((wind.data["source"] == MEASURED).any())


def _scores(arrays: dict[tuple[str, str], Array], *_: None, sectors: Sectors) -> dict[str, Array]:
    predicted, measured = arrays["predicted", "wind_speed"], arrays["measured", "wind_speed"]
    nothing = np.full(measured.shape, np.nan)
    directions = [arrays.get((side, "wind_direction"), nothing) for side in ("predicted", "measured")]
    leading = directions[0] if ("predicted", "wind_direction") in arrays else directions[1]
    sector = sectors.index(leading) if len(sectors) > 1 else np.zeros(measured.shape, np.intp)
    overall = scores.everything(predicted, measured, *directions)
    each = [
        scores.everything(predicted, np.where(sector == i, measured, np.nan), *directions)
        for i in range(len(sectors))
    ]
    by_sector = {f"{name}_by_sector": np.stack([part[name] for part in each], 1) for name in overall}
    return (
        overall | by_sector | {"sector_error": scores.sector_error(predicted, measured, sector, len(sectors))}
    )
