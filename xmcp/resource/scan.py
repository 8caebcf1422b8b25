"""Summing over a series block by block, with each sample's air density and weight in a year."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.core.statistics import AIR_DENSITY
from xmcp.resource.density_series import AnyDensity, density_on
from xmcp.resource.move_density import AIR
from xmcp.resource.year import SLOTS, row_days, slot_sums, slot_weights, slots_of
from xmcp.series.grid.lazy import compute
from xmcp.series.grid.sweep import Sweep
from xmcp.series.wind import Wind

_SMALL = 2_000_000  # values
_VALUES_AT_ONCE = 100_000  # a kernel's dozen temporaries then take 10 MB


@dataclass(frozen=True, eq=False)
class Samples:
    """A block of a series, as (rows, cells) arrays.

    Attributes
    ----------
    direction
        NaN throughout if the series has none.
    density
        Of the air, in kg/m³; a number if it is the same throughout.
    weight
        What each sample counts for, about 1 on average; None if all count alike.
    slot, days
        Each row's slot of the year, and its length in days.
    cells
        The cells' flat indices in the whole series.
    """

    speed: Array
    direction: Array
    density: Array | float
    weight: Array | None
    slot: Array
    days: Array
    cells: Array


Kernel = Callable[[Samples], Mapping[str, Array]]


def loaded_if_small(wind: Wind, progress: bool) -> Wind:
    """A lazy series of one place in memory, so that it is read only once."""
    if not wind.lazy or wind.cell_dims.cells > 1 or wind.speed.size > _SMALL:
        return wind
    return wind.with_data(compute(wind.select("wind_speed", "wind_direction", "source", AIR).data, progress))


def scan(
    wind: Wind,
    kernel: Kernel,
    progress: bool,
    air_density: AnyDensity = AIR_DENSITY,
    default_density: float = AIR_DENSITY,
    yearly: bool = False,
    rows: int = 0,
) -> dict[str, Array]:
    """Add up the (cells, ...) sums of `kernel` over time, and the (cells, `SLOTS`) `days` that have a speed.

    With `yearly`, months and hours weigh as in a year. Those weights, and the filling of holes in the wind's
    own density, depend on the whole series. A lazy one is taken to have no holes, as reanalyses have none,
    and is read a second time only if it has. `rows` is as in `Sweep`.
    """
    slot, days, weights = slots_of(wind.axis), row_days(wind.axis), None
    unfilled = wind.lazy and air_density is None and AIR in wind.data
    density = wind.data[AIR] if unfilled else density_on(air_density, wind, default_density)
    run = partial(_run, wind, slot, days, progress, rows)
    if yearly and wind.lazy:
        weights = np.broadcast_to(slot_weights(slot_sums(slot, days[:, None])), (wind.cell_dims.cells, SLOTS))
    elif yearly:
        weights = slot_weights(run(_nothing, default_density, None)["days"])
    sums = run(kernel, density, weights)
    again = bool(unfilled and sums["without_density"].any())
    if again:
        density = density_on(None, wind, default_density)
    if weights is not None and wind.lazy:
        assumed, weights = weights, slot_weights(sums["days"])
        again |= not np.allclose(weights, assumed * (sums["days"] > 0), 1e-9, 0)
    return run(kernel, density, weights) if again else sums


def _run(
    wind: Wind,
    slot: Array,
    days: Array,
    progress: bool,
    rows: int,
    kernel: Kernel,
    density: "Lazy | float",
    weights: Array | None,
) -> dict[str, Array]:
    inputs, steps = dict(wind.select("wind_speed", "wind_direction").data), wind.axis.weights
    if np.ndim(density):
        inputs[AIR], density = density, np.nan
    return Sweep(
        partial(_sums, kernel, density),
        inputs,
        wind.speed.shape,
        lambda part: (slot[part], days[part], None if steps is None else steps[part, None]),
        lambda cells: (cells, None if weights is None else weights[cells]),
        rows=rows,
    ).totals(progress)


def _nothing(_: Samples) -> dict[str, Array]:
    return {}


def _sums(
    kernel: Kernel,
    density: float,
    arrays: dict[str, Array],
    of_rows: tuple[Array, Array, Array | None],
    of_cells: tuple[Array, Array | None],
) -> dict[str, Array]:
    """A block's sums, a few cells at a time."""
    (slot, days, steps), (indices, weights) = of_rows, of_cells
    rows, cells = arrays["wind_speed"].shape
    width, sums = max(_VALUES_AT_ONCE // rows, 1), dict[str, Array]()
    for start in range(0, cells, width):
        some = slice(start, start + width)
        part = {name: np.ascontiguousarray(values[:, some]) for name, values in arrays.items()}
        speed, weight = part["wind_speed"], steps
        if weights is not None:
            weight = weights[some].T[slot] if steps is None else weights[some].T[slot] * steps
        direction, known = part.get("wind_direction", np.broadcast_to(np.nan, speed.shape)), ~np.isnan(speed)
        results = {
            "days": slot_sums(slot, known * days[:, None]),
            "without_density": (known & np.isnan(part[AIR])).any(0) if AIR in part else known[:0].any(0),
            **kernel(Samples(speed, direction, part.get(AIR, density), weight, slot, days, indices[some])),
        }
        for name, values in results.items():
            if not start:
                sums[name] = np.empty((cells, *values.shape[1:]), values.dtype)
            sums[name][some] = values
    return sums
