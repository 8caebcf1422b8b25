"""A result by latitude and longitude, with the mast marked."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xmcp.core.errors import McpError, check_number, listing
from xmcp.plot import canvas, kinds
from xmcp.series.grid.geometry import find_position, wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL = ("r", "r_hourly", "r_at_lag", "mean_speed", "overall_mean_speed", "estimate")


def is_spread(dataset: Any) -> bool:
    """Whether it has cells at more than one latitude or longitude."""
    names = find_position(dataset) if isinstance(dataset, xr.Dataset) else None
    return any(dataset[name].size > 1 for name in names or ())


def draw(dataset: Any, name: str | None, lat: float | None, lon: float | None, ax: Any) -> "Axes":
    """One variable of a result in colours, with the mast at `lat` and `lon` if they are known."""
    if not is_spread(dataset) or "time" in dataset.dims:
        raise McpError(
            "plot.map() draws a result by latitude and longitude, such as site.mcp.correlate(grid).scores or "
            "grid.mcp.summary(), and this is not one."
        )
    north, east = xr.broadcast(*(dataset[key] for key in find_position(dataset) or ()))
    dataset = dataset.squeeze(
        [dim for dim, size in dataset.sizes.items() if size == 1 and dim not in north.dims]
    )
    name = name or next((key for key in _USUAL if key in dataset), str(next(iter(dataset), "")))
    if name in dataset and (extra := [dim for dim in dataset[name].dims if dim not in north.dims]):
        raise McpError(f"{name!r} also varies along {listing(extra)}. Select one with .sel() first.")
    values = kinds.variable(dataset, name, *map(str, north.dims))
    mast = _mast(dataset, lat, lon)
    # Longitudes run on through the date line, and through 0 where a grid counts to 360.
    middle = wrap(np.degrees(np.angle(np.exp(1j * np.radians(east.values)).mean())))
    x, y = middle + wrap(east.values - middle), north.values

    axes = canvas.one(ax, (6.4, 4.8), grid=False)
    if x.ndim == 2 and min(x.shape) > 1:
        x, y, field = _in_order(x, y, values.values)
        drawn: Any = axes.pcolormesh(x, y, field, shading="nearest", cmap="viridis", rasterized=True)
    else:
        drawn = axes.scatter(x, y, c=values.values, s=140, cmap="viridis", edgecolors=canvas.GREY)
        axes.margins(0.15)
    if mast:
        marks: dict[str, Any] = {"markersize": 11, "markerfacecolor": canvas.RED, "markeredgecolor": "white"}
        (mark,) = axes.plot(middle + wrap(mast[1] - middle), mast[0], "^", **marks)
        canvas.legend(axes, [(mark, "Mast")], above=1)
    axes.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    axes.set_aspect(1 / max(np.cos(np.radians(y.mean())), 0.1), "box" if x.ndim == 2 else "datalim")
    axes.locator_params(nbins=4)
    axes.ticklabel_format(useOffset=False)
    label = canvas.with_unit(str(values.attrs.get("long_name", name)), values.attrs.get("units"))
    canvas.colour_bar(None, drawn, label, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    return axes


def _mast(dataset: xr.Dataset, lat: float | None, lon: float | None) -> tuple[float, float] | None:
    if lat is None and lon is None:
        known = {"latitude", "longitude"} <= dataset.attrs.keys()
        return (dataset.attrs["latitude"], dataset.attrs["longitude"]) if known else None
    check_number("lat", lat, -90, 90)
    check_number("lon", lon, -360, 360)
    return float(lat or 0), float(lon or 0)


def _in_order(*arrays: Any) -> tuple[Any, ...]:
    """A regular grid with its longitudes rising. A projected one is left as it is."""
    x = arrays[0]
    for axis in (0, 1):
        if not np.ptp(x, 1 - axis).any():
            order = np.argsort(x.take(0, 1 - axis))
            return tuple(values.take(order, axis) for values in arrays)
    return arrays
