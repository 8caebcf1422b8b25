"""Telling a wind series from the results of other calls, so that a figure refuses what it cannot draw."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import xarray as xr

from xmcp.core.errors import McpError, listing, unknown
from xmcp.mast.checked import checked_wind
from xmcp.series.grid.geometry import find_position
from xmcp.series.wind import Wind

# For each call: a variable or coordinate that marks its result, that result's own dimensions, and its plot.
_RESULTS = {
    "uncertainty": ("exceedance", ("component", "probability", "years"), "uncertainty"),
    "backtest": ("uncorrected_rmse", ("statistic", "months", "start", "method", "other_method"), "backtest"),
    "gap_study": ("gap", ("gap", "start", "hole", "sector"), "gap_map"),
    "cross_validate": ("long_term_spread", ("method", "block"), "methods"),
    "find_lag": ("shift", ("shift",), "lag"),
    "consistency": ("yearly_index", ("year", "first_year", "step", "month"), "consistency"),
    "shadow": ("shadowed", ("height", "direction", "sensor"), "shadow"),
    "shear": ("top_rmse", ("height", "sector", "month", "hour", "time"), "shear"),
    "turbulence": ("category_intensity", ("speed", "sector", "iec_category"), "turbulence"),
    "energy": ("energy_by_month", ("sector", "month"), "energy"),
    "cycles": ("mean_speed_by_hour", ("month", "hour"), "cycles"),
    "climate": ("frequency", ("sector", "speed", "reference_sector", "month"), "rose"),
}


def made_by(given: Any) -> str | None:
    """The call whose result this is, if it is one that has a plot."""
    if not isinstance(given, xr.Dataset):
        return None
    marked = [call for call, (mark, *_) in _RESULTS.items() if mark in given.variables]
    return next((call for call in marked if "time" not in given.dims or "time" in _RESULTS[call][1]), None)


def usual_plot(given: Any) -> str:
    """The name of the figure that ``.mcp.plot()`` draws of this object."""
    if call := made_by(given):
        return _RESULTS[call][2]
    if not _timeless(given):
        return "series"
    if find_position(given):
        return "map"
    raise McpError(
        "this Dataset is neither a series nor a result with a figure of its own. Draw one of its variables "
        "with xarray's .plot()."
    )


def _timeless(given: Any) -> bool:
    """Whether it is a Dataset with no dates along any dimension, nor text that might hold them."""
    if not isinstance(given, xr.Dataset) or any("time" in str(dim).lower() for dim in given.dims):
        return False
    return not any(values.ndim and values.dtype.kind in "MO" for values in given.coords.values())


def result(given: Any, call: str, plot: str, *needs: str, lines: bool = False) -> xr.Dataset:
    """The result of `call` for one place, or for a few if they are drawn as `lines`."""
    if made_by(given) != call:
        raise McpError(
            f"plot.{plot}() draws the result of .mcp.{call}(), and {_what(given)}. Write "
            f"site.mcp.{call}(...).mcp.plot.{plot}()."
        )
    dataset: xr.Dataset = given
    if lost := [dim for dim in needs if dim not in dataset.dims and dim not in dataset.coords]:
        raise McpError(f"plot.{plot}() needs the dimension {lost[0]!r} of the result. Draw the whole result.")
    dataset = dataset.expand_dims([dim for dim in needs if dim not in dataset.dims])
    return one_place(dataset, plot, *_RESULTS[call][1], lines=lines)


def one_place(dataset: xr.Dataset, plot: str, *own: Hashable, lines: bool = False) -> xr.Dataset:
    """A result with only its `own` dimensions, and one of a few places if those are `lines`."""
    cells = [dim for dim in dataset.dims if dim not in own]
    dataset = dataset.squeeze([dim for dim in cells if dataset.sizes[dim] == 1])
    cells = [dim for dim in cells if dim in dataset.dims]
    if cells and not (lines and len(cells) == 1 and dataset.sizes[cells[0]] <= 12):
        raise too_many(f"plot.{plot}()", cells)
    return dataset


def series(given: Any, plot: str) -> Wind:
    """The checked series of one place; of a whole mast, its top level."""
    if made_by(given) or _timeless(given):
        raise McpError(f"plot.{plot}() draws a wind series, and {_what(given)}.")
    wind = checked_wind(given)
    if wind.cell_dims.cells > 1:
        raise too_many(f"plot.{plot}()", wind.cell_dims.dims)
    return squeezed(wind)


def squeezed(wind: Wind) -> Wind:
    """A series of one cell, without its dimensions."""
    while wind.cell_dims.dims:
        (wind,) = wind.split(str(wind.cell_dims.dims[0]))
    return wind


def variable(dataset: xr.Dataset, name: str, *dims: str) -> xr.DataArray:
    """A variable that has just these dimensions, in their order."""
    fitting = [key for key, values in dataset.items() if set(values.dims) == set(dims)]
    if name not in fitting:
        raise unknown("variable to draw", name, fitting)
    return dataset[name].transpose(*dims)


def along(values: xr.DataArray, dim: str) -> Iterator[tuple[str, xr.DataArray]]:
    """Each line along `dim`, with the label of its other dimension if there is one."""
    other = next((name for name in values.dims if name != dim), None)
    if other is None:
        yield "", values
    else:
        yield from ((label_of(values, other, i), values.isel({other: i})) for i in range(values.sizes[other]))


def label_of(dataset: xr.Dataset | xr.DataArray, dim: Hashable, i: int) -> str:
    """The label of element `i` of a dimension, for a title or legend."""
    value = dataset[dim].values[i]
    return str(value) if isinstance(value, str) else f"{dim} {value}"


def too_many(what: str, dims: Iterable[Hashable]) -> McpError:
    """The error for a figure of one place that was given several, along `dims`."""
    dims = list(dims)
    return McpError(
        f"{what} draws one place, and this has several along {listing(dims)}. Select one first, as with "
        f".isel({', '.join(f'{dim}=0' for dim in dims)}), or on a grid .mcp.at(lat=..., lon=...)."
    )


def _what(given: Any) -> str:
    if call := made_by(given):
        return f"this is the result of .mcp.{call}(), which plot.{usual_plot(given)}() draws"
    return f"this {type(given).__name__} is not one"
