"""A series at another height, by a shear that is given or fitted."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError, check_number, listing, warn
from xmcp.mast.laws import roughness_length, speed_ratio
from xmcp.mast.layout import by_height, height_levels
from xmcp.mast.levels import Levels
from xmcp.mast.shear import EXPONENT, ROUGHNESS, Shear, ShearOptions, direction_of
from xmcp.series.containers import Container, table
from xmcp.series.grid import vertical
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.sweep import Sweep
from xmcp.series.standard import standardise
from xmcp.series.wind import Wind

Given: TypeAlias = "float | xr.DataArray | None"

_PARAMETERS = {"power": ("shear_exponent", EXPONENT), "log": ("roughness_length", ROUGHNESS)}


def to_height(
    given: Container,
    height: float,
    options: ShearOptions,
    exponent: Given,
    roughness: Given,
    profile: "Container | None",
    speeds: Sequence[Hashable] | None,
    progress: bool,
) -> Wind:
    """The standard series of the level nearest to `height`, scaled to it. See `.mcp.to_height`."""
    check_number("height", height, 0.1)
    law = _law(options, exponent, roughness, profile)
    wind, levels = _nearest_level(given, height, speeds if profile is None else None)
    if not (start := wind.height):
        raise McpError("the height of the series is not known. State it with .mcp.wind(height=...).")
    if (stated := exponent if roughness is None else roughness) is not None:
        gradients, cell_dims = _given_gradients(law, stated, start, height)
        gradients = _for_cells_of(wind, gradients.reshape(-1, 1), cell_dims)[:, 0].reshape(
            wind.cell_dims.shape
        )
        return _moved(wind, height, speed_ratio(law, gradients, start, height), law, gradients, "given", None)
    if abs(start - height) < 1e-3:
        return wind.with_history(f"to_height(height={height:g}): the series is at that height")
    if levels is None or profile is not None:
        sensor = wind.variable_attrs["wind_speed"].get("sensor")
        levels = Levels.from_container(given if profile is None else profile, speeds, sensor)
        if levels.profile:
            levels.profile.warn(())
    fitted = Shear.from_levels(levels, options, progress)
    if profile is None and start in levels.heights and start not in fitted.heights:
        warn(
            f"the level at {start:g} m is the nearest to {height:g} m and is scaled, but most of its values "
            f"are missing. Start from another with .mcp.profile().sel(height={fitted.heights.tolist()})."
        )
    gradients = _for_cells_of(wind, fitted.gradients(law, start), fitted.top.cell_dims)
    overall = gradients[:, -1].reshape(wind.cell_dims.shape)
    ratio = speed_ratio(law, overall, start, height)
    if options.by == "step":
        own = speed_ratio(law, _at_steps_of(wind, fitted, start), start, height)
        ratio = np.where(np.isnan(own), ratio, own)
    elif options.by:
        ratio = _ratio_by_group(wind, fitted, speed_ratio(law, gradients, start, height))
    origin = f"by {options.by.replace('_', ' and ')}, {fitted}" if options.by else str(fitted)
    return _moved(
        wind, height, ratio, law, overall, origin, fitted.exponent_error() * abs(np.log(height / start))
    )


def _law(options: ShearOptions, exponent: Given, roughness: Given, profile: "Container | None") -> str:
    """The law to use. Refuses arguments that contradict each other."""
    ways = {"exponent=": exponent, "roughness_length=": roughness, "profile= to fit it from": profile}
    ways |= {"by= to fit it": options.by if profile is None else None}
    if len(used := [way for way, value in ways.items() if value is not None]) > 1:
        raise McpError(f"give either {used[0]}, or {used[1]}; not both.")
    if exponent is not None and options.law == "log":
        raise McpError(
            "exponent= belongs to the power law. For law='log' give roughness_length=, or neither."
        )
    return options.law if roughness is None else "log"


def _nearest_level(
    given: Container, height: float, speeds: Sequence[Hashable] | None
) -> tuple[Wind, Levels | None]:
    """The series to scale: the standard one if it is there, else the nearest of the levels, with those."""
    columns = table(given := by_height(given))
    if speeds is None and "wind_speed" in columns.variable_attrs and not height_levels(columns)[0]:
        return standardise(given), None
    levels = Levels.from_container(given, speeds)
    if not levels.heights:
        return standardise(given), None
    if levels.profile:
        levels.profile.warn([levels.nearest(height)])
    return levels.wind(levels.nearest(height)), levels


def _given_gradients(
    law: str, stated: "float | xr.DataArray", start: float, height: float
) -> tuple[Array, CellDims]:
    """The law's gradient at `start`, from an exponent or a roughness length."""
    name, low, high = (
        ("exponent", -1, 1) if law == "power" else ("roughness_length", 0, min(start, height) / 2)
    )
    if isinstance(stated, xr.DataArray):
        values = np.asarray(stated.values, float)
        cell_dims = CellDims.from_dataset(stated.to_dataset(name="given"), list(stated.dims))
        if len(beyond := values[(values < low) | (values > high)]):
            raise McpError(f"{name} must be from {low:g} to {high:g}, and reaches {beyond[0]:g}.")
    else:
        check_number(name, stated, low, high)
        values, cell_dims = np.array(float(stated)), CellDims()
    return values if law == "power" else 1 / np.log(start / np.maximum(values, 1e-300)), cell_dims


def _for_cells_of(wind: Wind, values: Array, cell_dims: CellDims) -> Array:
    """Values of shape (cells of `cell_dims`, groups) for each cell of the series."""
    if extra := [dim for dim in cell_dims.dims if dim not in wind.cell_dims.dims]:
        grouped = {"sector", "month", "hour", "time"} & set(extra)
        way_out = "Give by= and the mast as profile= instead." if grouped else "Select one."
        raise McpError(f"the exponent varies along {listing(extra)}, which the series lacks. {way_out}")
    wind.cell_dims.join(cell_dims)  # refuses a shared dimension with other elements
    return np.asarray(values[cell_dims.cells_in(wind.cell_dims)])


def _ratio_by_group(wind: Wind, fitted: Shear, ratios: Array) -> Lazy:
    """Each sample's ratio, from those of shape (cells, groups + 1)."""
    options = fitted.options
    inputs = {"direction": direction_of(wind, "series")} if options.by == "sector" else {"speed": wind.speed}
    month_hours = options.month_hours(wind.axis, fitted.top.container.zone)
    sweep = Sweep(
        partial(_look_up, options), inputs, wind.speed.shape, month_hours.__getitem__, ratios.__getitem__
    )
    return sweep.series({"ratio": float})["ratio"]


def _look_up(
    options: ShearOptions, arrays: dict[str, Array], month_hours: Array, ratios: Array
) -> dict[str, Array]:
    return {"ratio": ratios[np.arange(len(ratios)), options.group_of(arrays, month_hours)]}


def _at_steps_of(wind: Wind, fitted: Shear, start: float) -> Lazy:
    """The profile's gradient in each step of the series; NaN where it has none."""
    ours, theirs = wind.axis, fitted.top.axis
    gradients = fitted.top.cell_dims.align(fitted.step_gradients(fitted.options.law, start), wind.cell_dims)
    if np.array_equal(ours.midpoints, theirs.midpoints):
        return gradients
    rows = np.minimum(theirs.midpoints.searchsorted(ours.midpoints), len(theirs) - 1)
    shared = theirs.midpoints[rows] == ours.midpoints
    if ours.time_grid.length != theirs.time_grid.length or not shared.any():
        raise McpError(
            f"by='step' needs the profile at the series' own times, and they share none (steps of "
            f"{theirs.time_grid.step} and {ours.time_grid.step}). Change the height before you average or "
            "correct the series, or use by='sector' or 'month_hour'."
        )
    if shared.mean() < 0.5:
        warn(
            f"the profile has only {shared.mean():.0%} of the series' steps, and the rest take one shear. "
            "Change the height before you correct the series, or use by='sector' or 'month_hour'."
        )
    return np.where(shared.reshape(-1, *(1,) * (gradients.ndim - 1)), gradients[rows], np.nan)


def _moved(
    wind: Wind, height: float, ratio: Lazy, law: str, gradients: Array, origin: str, error: float | None
) -> Wind:
    """The series times `ratio`, labelled with its new height and with how it got there."""
    start, speed = wind.height or np.nan, wind.speed * ratio
    data = {**wind.data, "wind_speed": speed}
    # The size of the fluctuations changes little with height, so a gust keeps its distance from the mean.
    if "wind_speed_of_gust" in data:
        data["wind_speed_of_gust"] = data["wind_speed_of_gust"] + (speed - wind.speed)
    variable_attrs = dict(wind.variable_attrs)
    for name in {"wind_speed", "wind_speed_std", "wind_speed_of_gust"} & set(data):
        variable_attrs[name] = {**variable_attrs.get(name, {}), "height": float(height)}
    stale = [name for name, _ in _PARAMETERS.values()]
    coords = {name: variable for name, variable in wind.cell_dims.coords.items() if name not in stale}
    for level in vertical.height_coords(coords):
        if not coords[level].dims:
            coords[level] = coords[level].copy(data=np.array(float(height)))
    attrs = {k: v for k, v in wind.attrs.items() if k not in (*stale, "extrapolated_from", "shear_error")}
    attrs |= _extrapolation(wind.attrs, start, height, error)
    (name, meaning), values = (
        _PARAMETERS[law],
        gradients if law == "power" else roughness_length(gradients, start),
    )
    if wind.cell_dims.dims:
        coords[name] = xr.Variable(wind.cell_dims.dims, values.copy(), dict(meaning))
    else:
        attrs[name] = float(values)
    low, high = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
    words, spec = ("exponent {}", ".4f") if law == "power" else ("roughness length {} m", ".3g")
    value = words.format(f"{low:{spec}} to {high:{spec}}" if high > low else f"{low:{spec}}")
    cell_dims = replace(wind.cell_dims, coords=coords)
    moved = wind.with_data(data, variable_attrs=variable_attrs, cell_dims=cell_dims, attrs=attrs)
    return moved.with_history(f"to_height(height={height:g}): from {start:g} m, {value}, {origin}")


def _extrapolation(
    before: Mapping[str, Any], start: float, height: float, error: float | None
) -> dict[str, float]:
    """The measured height and the relative error of the mean, over this step and any before it."""
    measured_at = float(before.get("extrapolated_from", start))
    if abs(measured_at - height) < 1e-3:
        return {}
    earlier = before.get("shear_error") if "extrapolated_from" in before else 0.0
    known = {} if error is None or earlier is None else {"shear_error": float(error + earlier)}
    return {"extrapolated_from": measured_at, **known}
