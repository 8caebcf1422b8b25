"""A model as people read it: Datasets, text and HTML."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.model.data import ModelData
from xmcp.series.export import time_coordinate
from xmcp.series.result_attrs import score_variables, sector_coords
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.clocks import describe_lags
from xmcp.series.time.steps import date
from xmcp.series.units import ANGLE, SPEED

_TABLES = {
    "slope": ("1", "slope of the site's speed on the reference's"),
    "offset": (SPEED, "the site's speed at no reference wind"),
    "veer": (ANGLE, "the site's direction less the reference's"),
    "std_slope": ("1", "slope for the standard deviation of speed"),
    "std_offset": (SPEED, "offset for the standard deviation of speed"),
    "residual_std": (SPEED, "standard deviation of the residuals of speed"),
    "direction_residual_std": (ANGLE, "standard deviation of the residuals of direction"),
    "count": ("1", "number of pairs"),
    "fallback": ("1", "whether the all-direction fit stands in"),
}


def params(data: ModelData) -> xr.Dataset:
    """The parameters by sector, for `Model.params`."""
    fit, grouping = data.fit, data.fit.options.grouping
    seasons = ("season",) if len(grouping.seasons) > 1 else ()
    tables = {**fit.tables, "count": fit["count"].astype(np.int64), "fallback": _fallback(data)}
    if data.quantity:
        del tables["veer"]
    variables = {}
    for name, (unit, meaning) in _TABLES.items():
        if name in tables:
            values = grouping.by_sector(tables[name]).copy()
            variables[name] = data.cell_dims.variable(
                values, *seasons, "sector", units=unit, long_name=meaning
            )
    if not fit.is_line:
        own = _method_parameters(data, seasons)
        order = sorted(own, key=lambda name: name != "reference_weight")
        variables |= {name: own[name] for name in order if name not in variables}
    coords: dict[str, Any] = sector_coords(grouping.sectors)
    if "reference_weight" in variables and None not in (keys := [fitted.key for fitted in data.references]):
        coords["member"] = keys
    if seasons:
        coords["season"] = grouping.seasons.labels
    return data.cell_dims.dataset(_in_own_terms(data, variables), data.history, coords)


def scores(data: ModelData) -> xr.Dataset:
    """The scores by cell, for `Model.scores`."""
    variables = score_variables(data.cell_dims, {name: values.copy() for name, values in data.scores.items()})
    variables["r"].attrs["long_name"] = "Pearson correlation of site and reference"
    return data.cell_dims.dataset(_in_own_terms(data, variables), data.history).assign_attrs(data.position)


def pairs(data: ModelData, own_names: bool = True) -> xr.Dataset | None:
    """The concurrent series, for `Model.pairs`; None where they were not kept.

    Another quantity is called by its name, or without `own_names` as if it were the speed.
    """
    if not data.pairs:
        return None
    variables = {
        name: data.cell_dims.variable(values.copy(), "time", units=ANGLE if "direction" in name else SPEED)
        for name, values in data.pairs.items()
    }
    if data.quantity:
        _in_own_terms(data, variables)
        variables["reference_speed"].attrs = _unit(data.references[0].unit)
    if data.quantity and own_names:
        names = {"wind_speed": "", "reference_speed": "reference_", "predicted_speed": "predicted_"}
        direction = {"reference_direction": variables["reference_direction"]}
        variables = {prefix + data.quantity: variables[name] for name, prefix in names.items()}
        variables |= direction if len(data.fit.options.grouping.sectors) > 1 else {}
    time = time_coordinate(TimeAxis.spanning(data.time_grid, data.ticks), data.container)
    return data.cell_dims.dataset(variables, data.history, {"time": time}).transpose("time", ...)


def text(data: ModelData) -> str:
    """A summary in plain text."""
    table = _table(data)
    rows = [f"  {name:<11}{value}" for name, value in _facts(data).items()]
    body = [] if table is None else [table.to_string(float_format="{:.3f}".format)]
    return "\n".join([f"<xmcp.Model {data.fit.options.method.name}>", *rows, *body])


def page(data: ModelData) -> str:
    """The same summary as HTML, for notebooks."""
    table = _table(data)
    rows = "".join(
        f'<tr><th>{name}</th><td style="text-align:left">{html.escape(value)}</td></tr>'
        for name, value in _facts(data).items()
    )
    body = "" if table is None else table.to_html(float_format="{:.3f}".format, border=0)
    name = html.escape(data.fit.options.method.name)
    return f"<div><strong>xmcp.Model {name}</strong><table>{rows}</table>{body}</div>"


def _in_own_terms(data: ModelData, variables: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    """Give variables that are described for speed the unit and words of another quantity, in place."""
    for variable in variables.values() if data.quantity else ():
        if variable.attrs.get("units") == SPEED:
            del variable.attrs["units"]
            variable.attrs |= _unit(data.unit)
        if text := variable.attrs.get("long_name"):
            text = text.replace("no reference wind", "a reference of zero")
            variable.attrs["long_name"] = text.replace("speed", str(data.quantity))
    if data.quantity and "slope" in variables and data.unit != data.references[0].unit:
        variables["slope"].attrs.pop("units", None)
    return variables


def _unit(unit: str | None) -> dict[str, str]:
    return {"units": unit} if unit else {}


def _fallback(data: ModelData) -> Array:
    """Where a group uses a wider fit than its own, unless that holds the very same pairs."""
    fit, grouping = data.fit, data.fit.options.grouping
    pooled = grouping.pooled(fit["count"])
    own = np.arange(len(grouping))
    if not fit.options.method.by_sector:
        own = own // grouping.shape[1] * grouping.shape[1] + len(grouping.sectors)
    return np.asarray(
        (np.take_along_axis(pooled, fit["pool"], 1) != pooled[:, own]) | ~fit["fitted"][:, None]
    )


def _method_parameters(data: ModelData, seasons: tuple[str, ...]) -> dict[str, xr.Variable]:
    """A method's own parameters: those of `prepare` by cell, and those of `fit` by group too."""
    fit, grouping, method = data.fit, data.fit.options.grouping, data.fit.options.method
    pool, dims = grouping.by_sector(fit["pool"]), (*seasons, "sector")
    if not method.by_sector:
        pool, dims = pool[..., 0], seasons
    cells = list(zip(fit["learnt"], pool, strict=True))
    shared: list[dict[str, Any]] = [cell["shared"] if cell else {} for cell, _ in cells]
    grouped: list[dict[str, Any]] = [
        cell["pools"][number] if cell else {} for cell, numbers in cells for number in np.ravel(numbers)
    ]
    parameters = {}
    for entries, shape, lead in ((shared, pool.shape[:1], ()), (grouped, pool.shape, dims)):
        for name in dict.fromkeys(name for entry in entries for name, v in entry.items() if _is_numeric(v)):
            values: list[Any] = [entry.get(name) for entry in entries]
            ndim = max(np.ndim(value) for value in values)
            parameters[name] = (
                values,
                shape,
                lead,
                method.dims.get(name, [f"{name}_{axis}" for axis in range(ndim)]),
            )
    sizes: dict[str, int] = {}
    for values, _, _, axes in parameters.values():
        for value in filter(_is_numeric, values):
            sizes |= {
                axis: max(size, sizes.get(axis, 0)) for axis, size in zip(axes, value.shape, strict=True)
            }
    variables = {}
    for name, (values, shape, lead, axes) in parameters.items():
        padded = _padded(values, [sizes[axis] for axis in axes])
        attrs = {"units": method.units[name]} if name in method.units else {}
        variables[name] = data.cell_dims.variable(
            padded.reshape(*shape, *padded.shape[1:]), *lead, *axes, **attrs
        )
    return variables


def _is_numeric(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == float


def _padded(values: Sequence[Any], shape: Sequence[int]) -> Array:
    padded = np.full((len(values), *shape), np.nan)
    for i, value in enumerate(values):
        if _is_numeric(value):
            padded[i, ...][tuple(map(slice, value.shape))] = value
    return padded


def _facts(data: ModelData) -> dict[str, str]:
    grouping, scored = data.fit.options.grouping, data.scores

    def span(name: str, spec: str) -> str:
        known = scored[name][data.fit["fitted"] & np.isfinite(scored[name])]
        ends = [format(value, spec) for value in (known.min(), known.max())] if len(known) else ["none"]
        return " to ".join(dict.fromkeys(ends))

    margin = data.fit.options.method.reach(np.timedelta64(data.time_grid.length, "us")) or 0
    start, end = (
        date(data.time_grid.start(tick)) for tick in (data.ticks.start + margin, data.ticks.stop - margin)
    )
    error = (
        f"{span('rmse', '.3g')} {data.unit or ''}".strip() if data.quantity else f"{span('rmse', '.2f')} m/s"
    )
    facts = {
        "method": repr(data.fit.options.method),
        "groups": f"{len(grouping.sectors)} sector(s), {len(grouping.seasons)} season(s)",
        "concurrent": f"{start} to {end} UTC, {span('count', ',')} pairs of {data.time_grid.step}",
        "scores": f"r {span('r', '.3f')}, R² {span('r2', '.3f')}, RMSE {error}",
    }
    if data.quantity:
        facts = {"variable": data.quantity, **facts}
    clocks = [fitted.clocks for fitted in data.references]
    if any(data.lags) or any(own.dims for own in clocks):
        facts["lag"] = describe_lags(data.lags, clocks)
    if data.cell_dims.dims:
        facts["cells"] = " × ".join(f"{dim} {size}" for dim, size in data.cell_dims.sizes.items())
    return facts


def _table(data: ModelData) -> pd.DataFrame | None:
    """The parameters that are one number a sector, for a model of one place."""
    if data.cell_dims.dims:
        return None
    dataset = params(data)
    simple = [name for name, variable in dataset.items() if variable.dims == dataset["count"].dims]
    table = dataset[simple].reset_coords(drop=True).to_dataframe(dataset["count"].dims)
    return table.rename(index="{:g}".format, level="sector")
