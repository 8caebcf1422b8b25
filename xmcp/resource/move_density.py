"""A series of air densities, brought to other heights and times."""

from dataclasses import replace
from typing import Any

import numpy as np

from xmcp.core.arrays import Array, Lazy, divide
from xmcp.resource import atmosphere
from xmcp.resource.year import DAY_PARTS, SLOTS, row_days, slot_sums, slots_of
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.sweep import Sweep
from xmcp.series.grid.vertical import height_dim
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.remap import remap
from xmcp.series.wind import MAIN, VARIABLES, Wind

AIR = "air_density"

SOURCE = "air_density_source"
"""The attribute of a series or result that says in words where its air density came from."""

# Shares of the density: how far a month's weather moves it, and the usual amplitude of its seasons (8 K).
_MONTHS_WEATHER, _SEASONS = 0.008, 0.03


def density_series(like: Wind, values: Lazy, height: float | None, source: str) -> Wind:
    """Densities as a series of their own, on the times and cells of another."""
    about = VARIABLES[AIR] | {"quantity": AIR} | ({} if height is None else {"height": height})
    kept = ("history", "title", "latitude", "longitude", "elevation")
    attrs = {key: like.attrs[key] for key in kept if key in like.attrs} | {SOURCE: source}
    return Wind(like.axis, {MAIN: values}, like.cell_dims, {MAIN: about}, attrs, like.container)


def own_density(wind: Wind) -> Wind | None:
    """The density that a wind carries, as a series of its own."""
    if AIR not in wind.data:
        return None
    height = wind.variable_attrs.get(AIR, {}).get("height", wind.height)
    return density_series(wind, wind.data[AIR], height, wind.attrs.get(SOURCE, f"column {AIR!r}"))


def at_heights_of(wind: Wind, density: Wind, rise: float = 0) -> Wind:
    """A density series at a wind's height or heights, over ground that is `rise` metres higher."""
    cell_dims, values, start, end = density.cell_dims, density.main, heights_of(density), heights_of(wind)
    if end is None:
        return density
    starts, ends = np.ravel(end if start is None else start), np.ravel(end)
    for dim in height_dims(density):
        if not np.array_equal(starts, ends) or dim not in wind.cell_dims.dims:
            nearest = int(np.abs(starts - ends.mean()).argmin())
            values, cell_dims = density.split(str(dim))[nearest].main, cell_dims.without(dim)
            starts = starts[[nearest]]
    levels = next((wind.cell_dims.only(dim) for dim in height_dims(wind)), CellDims())
    ratio = atmosphere.standard_density(ends + rise) / atmosphere.standard_density(starts)
    joined = cell_dims.join(levels)
    values = cell_dims.align(values, joined)
    if values.shape[1:] != joined.shape or (ratio != 1).any():
        values = values * levels.align(ratio.reshape(1, *levels.shape), joined)
    return density_series(replace(density, cell_dims=joined), values, wind.height, density.attrs[SOURCE])


def heights_of(wind: Wind) -> Array | None:
    """The series' height or heights in metres, in a shape that broadcasts against its values."""
    for dim in height_dims(wind):
        return np.asarray(
            wind.cell_dims.only(dim).align(wind.cell_dims.coords[dim].values[None], wind.cell_dims)
        )
    return None if wind.height is None else np.asarray(wind.height)


def height_dims(wind: Wind) -> list[Any]:
    return [dim] if (dim := height_dim(wind.cell_dims.coords)) else []


def on_axis(density: Wind, axis: TimeAxis) -> Lazy:
    """A density series averaged or interpolated to other intervals; NaN at times that it lacks."""
    if overlaps(axis, density.axis):
        return remap(density, axis, 0.5).main
    return np.broadcast_to(np.nan, (len(axis), *density.cell_dims.shape))


def overlaps(one: TimeAxis, other: TimeAxis) -> bool:
    """Whether two axes share some time, on one calendar."""
    return one.calendar == other.calendar and max(one.span[0], other.span[0]) < min(
        one.span[1], other.span[1]
    )


def usual_density(density: Wind) -> tuple[Array, Array]:
    """The (cells, 12, parts of the day) means, else the month's or a yearly wave's; and the days by month."""
    slot, days = slots_of(density.axis), row_days(density.axis)
    sums = Sweep(_slot_totals, density.data, density.main.shape, lambda rows: (slot[rows], days[rows]))
    total, held = (values.reshape(-1, 12, DAY_PARTS) for values in sums.totals(False).values())
    usual, monthly = divide(total, held), divide(total.sum(2), held.sum(2))
    if np.isnan(monthly).any():
        monthly = np.where(np.isnan(monthly), _yearly_wave(monthly, held.sum(2)), monthly)
    return np.where(np.isnan(usual), monthly[..., None], usual), held.sum(2)


def _yearly_wave(monthly: Array, days: Array) -> Array:
    """(cells, 12) densities from the months that have one, by a wave that turns in late January and July.

    Its size and sign are fitted, and held towards zero as far as these months' weather could explain them.
    One season cannot tell them, and gives its own mean.
    """
    wave, weights = np.cos(2 * np.pi * (np.arange(12) - 0.3) / 12), np.minimum(days / 30, 1)

    def mean(values: Array) -> Array:
        return divide(np.nansum(weights * values, 1, keepdims=True), weights.sum(1, keepdims=True))

    wave = wave - mean(wave)
    prior = divide(np.array((_MONTHS_WEATHER / _SEASONS) ** 2), weights.sum(1, keepdims=True))
    size = mean(wave * monthly) / (mean(wave**2) + prior) * (weights.sum(1, keepdims=True) > 3.5)
    return np.asarray(mean(monthly) + size * wave)


def filled(values: Lazy, axis: TimeAxis, usual: Array, lazy: bool = False) -> Lazy:
    """Densities on an axis with the `usual_density` in their holes. With `lazy`, a grid's are lazy."""
    slot = slots_of(axis)
    if not (slot % DAY_PARTS).any():  # rows of a day or more have no time of day
        usual = np.broadcast_to(usual.mean(2, keepdims=True), usual.shape)
    sweep = Sweep(
        _filled, {MAIN: values}, values.shape, slot.__getitem__, usual.reshape(-1, SLOTS).__getitem__
    )
    return sweep.series({MAIN: float}, lazy and len(usual) > 1)[MAIN]


def _slot_totals(arrays: dict[str, Array], of_rows: tuple[Array, Array], _: None) -> dict[str, Array]:
    slot, days = of_rows
    held = np.isfinite(arrays[MAIN]) * days[:, None]
    return {"total": slot_sums(slot, np.nan_to_num(arrays[MAIN]) * held), "days": slot_sums(slot, held)}


def _filled(arrays: dict[str, Array], slot: Array, usual: Array) -> dict[str, Array]:
    return {MAIN: np.where(np.isnan(arrays[MAIN]), usual.T[slot], arrays[MAIN])}
