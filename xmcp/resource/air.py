"""The air density that travels with a wind series, as its variable `air_density`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from xmcp.core.arrays import Lazy
from xmcp.core.errors import McpError
from xmcp.resource.air_density import measured_density
from xmcp.resource.move_density import (
    AIR,
    SOURCE,
    at_heights_of,
    filled,
    height_dims,
    on_axis,
    overlaps,
    own_density,
    usual_density,
)
from xmcp.resource.year import covered_months
from xmcp.series import containers
from xmcp.series.containers import Container
from xmcp.series.time.axis import TimeAxis
from xmcp.series.wind import MAIN, Wind

_MONTHLY = "monthly_air_density"


def with_air(wind: Wind, table: "Container | Wind", site_elevation: float | None = None) -> Wind:
    """`wind` with the density at its own height, if the container or series that it came from has the air.

    Air that cannot be read is no error here: the wind stays without it. A reference that states no
    elevation is given the `site_elevation`: its own ground may lie hundreds of metres from the site's.
    """
    if table is wind or wind.quantity:
        return wind
    if isinstance(table, Wind):
        density = own_density(table)
    else:
        try:
            density = measured_density(containers.table(table), wind, site_elevation)
        except McpError:
            density = None
    if density is None or not set(density.cell_dims.dims) <= {*wind.cell_dims.dims, *height_dims(density)}:
        return wind
    density = at_heights_of(wind, density)
    # Rows of one table stay together, whatever has been learnt of their stamps since.
    same_rows = len(density.axis) == len(wind.axis) and density.axis.step == wind.axis.step
    values = density.main if same_rows else on_axis(density, wind.axis)
    return _carrying(wind, density.cell_dims.align(values, wind.cell_dims), density.attrs[SOURCE])


def with_long_term_air(series: Wind, site: Wind, references: Sequence[Wind]) -> Wind:
    """A predicted or filled `series` with the density of the site's air, or else of its references'.

    The site's mean for each month and time of day stands in where it has none. If it lacks whole months, a
    reference's air supplies the seasons, scaled to the site's. Only the axis and place of `series` are read.
    """
    own, theirs = own_density(site), next(filter(None, map(own_density, references)), None)
    if own is not None:
        own = at_heights_of(series, own)
        usual, days = usual_density(own)
        if theirs is None or covered_months(days).all() or not overlaps(theirs.axis, own.axis):
            values = filled(on_axis(own, series.axis), series.axis, usual, series.lazy)
            return _carrying(series, own.cell_dims.align(values, series.cell_dims), own.attrs[SOURCE])
    if theirs is None or not set(theirs.cell_dims.dims) <= {*series.cell_dims.dims, *height_dims(theirs)}:
        return series
    rise = site.attrs.get("elevation", np.nan) - theirs.attrs.get("elevation", np.nan)
    theirs = at_heights_of(series, theirs, float(np.nan_to_num(rise)))
    values = theirs.cell_dims.align(on_axis(theirs, series.axis), series.cell_dims)
    source = f"the reference's {theirs.attrs[SOURCE]}"
    if own is not None:
        beside = theirs.cell_dims.align(on_axis(theirs, own.axis), series.cell_dims)
        ratios = own.cell_dims.align(own.main, series.cell_dims) / beside
        count = np.isfinite(ratios).sum(0, keepdims=True)
        values = values * ((np.nansum(ratios, 0, keepdims=True) + (count == 0)) / np.maximum(count, 1))
        measured = own.cell_dims.align(on_axis(own, series.axis), series.cell_dims)
        values = np.where(np.isnan(measured), values, measured)
        source += f", scaled to the site's {own.attrs[SOURCE]}"
    return _carrying(series, values, source)


def remembered_air(site: Wind) -> dict[str, Any]:
    """What a model keeps of its site's air, as plain values: the elevation, and each month's mean density."""
    elevation = np.asarray(site.attrs.get("elevation"))
    kept: dict[str, Any] = {"elevation": elevation.item()} if elevation.dtype.kind in "fiu" else {}
    if (own := own_density(site)) is not None:
        usual, days = usual_density(own)
        means = np.where(covered_months(days), usual.mean(2), 0).T.reshape(12, *own.cell_dims.shape)
        kept[_MONTHLY] = {
            "dims": list(own.cell_dims.dims),
            "means": means.tolist(),
            "source": own.attrs[SOURCE],
        }
    return kept


def with_remembered_air(series: Wind, campaign: TimeAxis, references: Sequence[Wind]) -> Wind:
    """A model's prediction with its air, as in `with_long_term_air`. Its attributes hold `remembered_air`."""
    attrs = dict(series.attrs)
    monthly: Mapping[str, Any] | None = attrs.pop(_MONTHLY, None)
    site = series = replace(series, attrs=attrs)
    if monthly and set(monthly["dims"]) <= set(series.cell_dims.dims):
        cell_dims = series.cell_dims.without(*set(series.cell_dims.dims) - set(monthly["dims"]))
        means = np.array(monthly["means"])[campaign.months() % 12]
        data = {AIR: np.where(means > 0, means, np.nan)}  # 0 stands for a month that was not measured
        site = replace(
            series, axis=campaign, data=data, cell_dims=cell_dims, attrs=attrs | {SOURCE: monthly["source"]}
        )
    return with_long_term_air(series, site, references)


def _carrying(wind: Wind, values: Lazy, source: str) -> Wind:
    """`wind` with these densities, which broadcast against its own values and are lazy if those are."""
    shape = (len(wind.axis), *wind.cell_dims.shape)
    if wind.lazy and isinstance(values, np.ndarray) and MAIN in wind.data and hasattr(wind.main, "chunks"):
        from dask.array import from_array

        chunks = [own if size > 1 else 1 for own, size in zip(wind.main.chunks, values.shape, strict=True)]
        values = from_array(values, tuple(chunks), name=False)
    values = values if values.shape == shape else np.broadcast_to(values, shape)
    about = {AIR: {} if wind.height is None else {"height": wind.height}}
    return replace(
        wind,
        data={**wind.data, AIR: values},
        variable_attrs={**wind.variable_attrs, **about},
        attrs={**wind.attrs, SOURCE: source},
    )
