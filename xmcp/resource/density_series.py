"""Whatever ``air_density=`` takes, brought to the times and cells of a wind series."""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Array, Lazy, divide
from xmcp.core.errors import McpError, check_number, holding_warnings, listing, warn
from xmcp.resource.air_density import DENSITY, air_density
from xmcp.resource.balance import MONTH_NAMES
from xmcp.resource.calendar_sums import SLOTS, RowCalendar
from xmcp.series import containers, quantities
from xmcp.series.containers import Container
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.lazy import elementwise
from xmcp.series.grid.sweep import Sweep
from xmcp.series.standard import standardise
from xmcp.series.time.remap import remap
from xmcp.series.wind import MAIN, Wind

AnyDensity: TypeAlias = "float | Container | Wind | None"

_POSSIBLE = 0.3, 2  # kg/m³
_FAR_BELOW = 100  # m: the density falls by 1 % over this, and energy by half of that


def density_on(given: AnyDensity, wind: Wind) -> "Lazy":
    """None, a number, or kg/m³ of shape (time, *cells) that broadcast against the wind's speeds.

    A series is averaged or interpolated to the wind's intervals. At the times that it lacks, its own mean for
    that calendar month and time of day stands in, so that two measured years serve twenty of wind.
    """
    if given is None:
        return None
    given = _without_times(given, wind)
    if not isinstance(given, pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset | Wind):
        check_number("air_density (in kg/m³, unless it is a series with times)", given, *_POSSIBLE)
        return float(given)
    if isinstance(given, xr.DataArray) and set(given.dims) <= set(wind.cell_dims.dims):
        own = CellDims.from_dataset(given.to_dataset(name="density"), list(given.dims))
        for extreme in given.min().item(), given.max().item():
            check_number("air_density (in kg/m³)", extreme, *_POSSIBLE)
        constant = own.align(given.values[None], _joined(wind, own))
        return np.broadcast_to(constant, (len(wind.axis), *constant.shape[1:]))
    series = _series(given, wind)
    cell_dims, calendar = _joined(wind, series.cell_dims), RowCalendar.from_axis(wind.axis)
    usual = _usual(series, calendar)
    series = replace(series, data={MAIN: elementwise(_possible, series.main)})
    shape = (len(wind.axis), *series.cell_dims.shape)
    overlap = max(wind.axis.span[0], series.axis.span[0]) < min(wind.axis.span[1], series.axis.span[1])
    if overlap and wind.axis.calendar == series.axis.calendar:
        known = remap(series, wind.axis, 0.5).main
    else:
        known = np.broadcast_to(np.nan, shape)
    filling = Sweep(_filled, {"density": known}, shape, calendar.__getitem__, usual.__getitem__)
    lazy = wind.lazy and series.cell_dims.cells > 1
    return series.cell_dims.align(filling.series({"density": float}, lazy)["density"], cell_dims)


def describe_density(density: "Lazy | float | None") -> str:
    """The result of `density_on`, for the history."""
    return str(density) if isinstance(density, float | None) else "a series"


def _without_times(given: Any, wind: Wind) -> Any:
    """A mean over time as a number, or as a DataArray by cell, whichever container it is in."""
    if isinstance(given, pd.Series) and given.index.name in wind.cell_dims.dims:
        return given.to_xarray()
    if isinstance(given, pd.Series) and given.index.dtype.kind == "O" and "air_density" in list(given.index):
        return given["air_density"]
    if isinstance(given, xr.Dataset) and "air_density" in given and "time" not in given["air_density"].dims:
        given = given["air_density"]
    return float(given) if isinstance(given, xr.DataArray | np.ndarray) and not given.ndim else given


def _series(given: "Container | Wind", wind: Wind) -> Wind:
    """The density in kg/m³: a column that holds it, or else from temperature and pressure."""
    if not isinstance(given, Wind):
        table = containers.table(given, unnamed="air_density")
        kinds = {name: quantities.quantity_of(name, attrs) for name, attrs in table.variable_attrs.items()}
        columns = [
            name for name, kind in kinds.items() if kind == "density" or (len(kinds), kind) == (1, None)
        ]
        values = table.values(table.sensors[0].name) if table.one_variable and not columns else None
        if values is not None and values.dtype.kind == "f" and _is_density(values):
            # Arithmetic on a temperature has left the density its name and unit.
            with holding_warnings(release=False):
                lone = standardise(given, variable=table.sensors[0].name)
            return replace(lone, variable_attrs={MAIN: {"units": DENSITY}})
        if not columns:
            return air_density(given, wind.height, None, {})
        if len(columns) > 1:
            raise McpError(f"air_density= holds several densities: {listing(columns)}. Select one.")
        given = standardise(given, variable=columns[0])
    if given.height is not None and wind.height and abs(wind.height - given.height) > _FAR_BELOW:
        warn(
            f"the air density is that at {given.height:g} m, and the wind is at {wind.height:g} m; air thins "
            f"by 1 % in 100 m. Use .mcp.air_density(height={wind.height:g})."
        )
    values = quantities.convert(given.main, given.unit or DENSITY, DENSITY, given.quantity)
    return replace(given, data={MAIN: values})


def _is_density(values: Array) -> bool:
    return bool(np.mean((values > 0.7) & (values < 1.5)) > 0.99 * np.mean(np.isfinite(values)))


def _possible(values: Array) -> Array:
    return np.where((values < _POSSIBLE[0]) | (values > _POSSIBLE[1]), np.nan, values)


def _joined(wind: Wind, own: CellDims) -> CellDims:
    if extra := [dim for dim in own.dims if dim not in wind.cell_dims.dims]:
        raise McpError(
            f"air_density= has the dimensions {listing(extra)}, which the wind has not. Select one place."
        )
    return wind.cell_dims.join(own)


def _usual(series: Wind, wanted: RowCalendar) -> Array:
    """The mean density in each slot, as (cells, `SLOTS`); failing that, of the month or of all."""
    calendar = RowCalendar.from_axis(series.axis)
    sums = Sweep(_slot_sums, {"density": series.main}, series.main.shape, calendar.__getitem__).totals(False)
    total, days = sums["total"], sums["days"]
    possible = float(np.nan_to_num(divide(days.sum(), sums["given"].sum())))
    if possible < 0.95:
        fault = (
            f"air_density= has {f'only {possible:.0%} of its values' if possible else 'no value'} from "
            f"{_POSSIBLE[0]} to {_POSSIBLE[1]} kg/m³. Check its unit, and that it is a density."
        )
        if possible < 0.5:
            raise McpError(fault)
        warn(f"{fault} Their means stand in for the rest.")
    months = np.diff(wanted.edges).reshape(-1, 12).sum(0)
    lacking = (months > 0) & ~days.any((0, 2))
    if calendar.sorts_into_months and months[lacking].sum() > 0.15 * months.sum():
        warn(
            f"the air density has no data in {', '.join(MONTH_NAMES[lacking])}, so its mean over the other "
            "months stands in, though it changes by several per cent with the season. Give a whole year, or "
            "a number."
        )
    usual = divide(total, days) if wanted.day_part is not None else np.full(total.shape, np.nan)
    for axes in ((2,), (1, 2)):
        wider = divide(total.sum(axes, keepdims=True), days.sum(axes, keepdims=True))
        usual = np.where(np.isnan(usual), wider, usual)
    return usual.reshape(-1, SLOTS)


def _slot_sums(arrays: dict[str, Array], calendar: RowCalendar, _: None) -> dict[str, Array]:
    density = _possible(arrays["density"])
    return {
        "total": calendar.by_slot(np.nan_to_num(density)),
        "days": calendar.by_slot(np.isfinite(density)),
        "given": calendar.by_month(np.isfinite(arrays["density"])).sum(1),
    }


def _filled(arrays: dict[str, Array], calendar: RowCalendar, usual: Array) -> dict[str, Array]:
    return {"density": np.where(np.isnan(arrays["density"]), usual.T[calendar.slot], arrays["density"])}
