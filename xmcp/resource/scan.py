"""The one pass over a series that its figures share: a call's own sums, with those that check the record."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import warn
from xmcp.core.statistics import AIR_DENSITY
from xmcp.resource import edits
from xmcp.resource.balance import check_can_balance, slot_weights
from xmcp.resource.calendar_sums import RowCalendar, calendar_sums
from xmcp.resource.record_checks import Record
from xmcp.series.grid.lazy import compute
from xmcp.series.grid.sweep import Sweep
from xmcp.series.provenance import VARIANCE_KEPT, variance_lost
from xmcp.series.time.steps import DAY, HOUR
from xmcp.series.wind import MEASURED, PREDICTED, Wind

_SMALL = 2_000_000  # values
_NARROW = 0.87  # of a Rayleigh wind's spread: most least-squares series have less, and most winds more
_VALUES_AT_ONCE = 100_000  # a kernel's dozen temporaries then take 10 MB


@dataclass(frozen=True, eq=False)
class Samples:
    """A block of a series, as (rows, cells) arrays.

    Attributes
    ----------
    direction
        NaN throughout if the series has none.
    density
        Of the air, in kg/m³; a number if that is what was given.
    weight
        What each sample counts for, by its duration and by `balanced`; None if all count alike.
    labels
        The rows' part of the `labels` that `scan` was given.
    cells
        The cells' flat indices in the whole series.
    """

    speed: Array
    direction: Array
    density: Array | float
    weight: Array | None
    calendar: RowCalendar
    labels: Array
    cells: Array


def loaded_if_small(wind: Wind, progress: bool) -> Wind:
    """A lazy series of one place in memory, where it is read only once and gets every check."""
    if not wind.lazy or wind.cell_dims.cells > 1 or wind.speed.size > _SMALL:
        return wind
    data = compute(wind.select("wind_speed", "wind_direction", "source").data, progress)
    lost = variance_lost(data["wind_speed"], data["source"], wind.attrs) if "source" in data else {}
    return wind.with_data(data, attrs={**wind.attrs, **lost})


def scan(
    wind: Wind,
    kernel: Callable[[Samples], Mapping[str, Array]],
    progress: bool,
    density: "Lazy | float" = AIR_DENSITY,
    balanced: bool = False,
    quiet: bool = False,
    rows: int = 0,
    labels: Array | None = None,
) -> Record:
    """Add up the (cells, ...) sums of `kernel` over time. They are among the `sums` of the record.

    `balanced` takes one more pass first, for the weights. `rows` is as in `Sweep`, and `labels` has a number
    for each row.
    """
    calendar, weights = RowCalendar.from_axis(wind.axis), None
    if balanced:
        counting = Sweep(_slot_days, {"speed": wind.speed}, wind.speed.shape, calendar.__getitem__)
        days = counting.totals(progress)["days"]
        check_can_balance(days.sum(2), quiet)
        weights = slot_weights(days)
    smoothed = smoothed_sources(wind) if "source" in wind.data else []
    inputs = dict(wind.select("wind_speed", "wind_direction", *(["source"] if smoothed else [])).data)
    if np.ndim(density):
        inputs["density"], density = density, np.nan
    sums = Sweep(
        partial(_sums, kernel, density, smoothed),
        inputs,
        wind.speed.shape,
        lambda part: (calendar[part], np.empty(0) if labels is None else labels[part]),
        lambda cells: (cells, None if weights is None else weights[cells]),
        rows=max(rows, calendar.least_block),
    ).totals(progress)
    return Record(sums, calendar, cell_dims=wind.cell_dims, wind=wind)


def smoothed_sources(wind: Wind) -> list[int]:
    """The values of `source` whose predictions kept under 90 % of the site's variance."""
    if "source" not in wind.data and not wind.flags_lost:
        return []
    return [flag for flag, key in VARIANCE_KEPT.items() if wind.attrs.get(key, 1) < 0.9]


def warn_if_smoothed(wind: Wind, sums: Mapping[str, Array], figure: str = "power density") -> None:
    """Warn where a series is smoother than the wind, so that this figure is not the wind's."""
    steps = wind.axis.row_steps
    # Values six hours apart are mostly readings of the moment, unless they are known to be averages.
    too_long = (6 if "resample(" in wind.history else 12) * HOUR
    averaged = (
        wind.axis.time_grid.length >= too_long
        if steps is None
        else steps[steps >= DAY].sum() > steps.sum() / 10
    )
    harm = "its power density is too low and its Weibull k too high"
    harm = harm if figure == "power density" else f"its {figure} is off by several per cent"
    remedy = (
        "Predict with method='auto' or method='variance_ratio', or add residuals='empirical' or 'gaussian'."
    )
    if "vector_averaged" in wind.attrs:
        warn(
            "the speed was taken from components that were averaged first, in which opposite winds cancel: "
            f"its mean and its {figure} are too low. Call .mcp.wind() before averaging, and use hourly or "
            f"finer data for the {figure}."
        )
    elif averaged:
        step = f" of {wind.axis.time_grid.step}" if steps is None else " of a day or more"
        off_midnight = wind.axis.time_grid.length == DAY and wind.axis.stamps[0] % DAY
        sampled = " If they are one sample a day, the mean is that hour's alone." if off_midnight else ""
        warn(
            f"the series holds averages{step}, which smooth the wind: its mean holds, but {harm}. Use hourly "
            f"or finer data for that.{sampled}"
        )
    elif (
        (sums["smoothed_cubes"] > sums["all_cubes"] / 2).any()
        if "smoothed_cubes" in sums
        else PREDICTED in smoothed_sources(wind)
    ):
        kept = min(wind.attrs.get(key, 1) for key in VARIANCE_KEPT.values())
        warn(
            f"the series rests mostly on predictions that kept only {kept:.0%} of the site's variance, which "
            f"smooths the wind: its mean holds, but {harm}. {remedy}"
        )
    elif figure == "energy" and _is_narrow_prediction(wind):
        warn(
            "the series is predicted throughout and varies less than most winds do, and the attribute that "
            "says how much of the site's variance it kept has been lost, as in a CSV file. If it was "
            f"smoothed, as by method='linear', {harm}. {remedy} Store it with .mcp.to_dataset()."
        )
    else:
        for message in edits.smoothed_speeds(wind, "the series", harm):
            warn(message)


def _is_narrow_prediction(wind: Wind) -> bool:
    """Whether predictions with neither attributes nor measurements beside them lack light winds."""
    source = wind.data.get("source")
    if "variance_predicted" in wind.attrs or not isinstance(source, np.ndarray) or wind.lazy:
        return False
    if len(speeds := wind.speed[source == PREDICTED]) < 700 or np.count_nonzero(source == MEASURED) > 700:
        return False
    # 1 - (mean root)² / mean is a relative variance that storms hardly sway, and 0.073 in a Rayleigh wind.
    return bool(np.nanmean(np.sqrt(speeds)) ** 2 > (1 - _NARROW * 0.073) * np.nanmean(speeds))


def _slot_days(arrays: dict[str, Array], calendar: RowCalendar, _: None) -> dict[str, Array]:
    return {"days": calendar.by_slot(np.isfinite(arrays["speed"]))}


def _sums(
    kernel: Callable[[Samples], Mapping[str, Array]],
    density: float,
    smoothed: list[int],
    arrays: dict[str, Array],
    of_rows: tuple[RowCalendar, Array],
    of_cells: tuple[Array, Array | None],
) -> dict[str, Array]:
    (calendar, labels), (indices, weights) = of_rows, of_cells
    rows, cells = arrays["wind_speed"].shape
    width, sums = max(_VALUES_AT_ONCE // rows, 1), dict[str, Array]()
    for start in range(0, cells, width):
        some = slice(start, start + width)
        part = {name: np.ascontiguousarray(values[:, some]) for name, values in arrays.items()}
        speed, weight = part["wind_speed"], None if calendar.weight is None else calendar.weight[:, None]
        if weights is not None:
            weight = weights[some].T[calendar.slot] * (1 if weight is None else weight)
        direction = part.get("wind_direction", np.broadcast_to(np.nan, speed.shape))
        samples = Samples(
            speed, direction, part.get("density", density), weight, calendar, labels, indices[some]
        )
        results = {**calendar_sums(speed, calendar, by_slot=True), **kernel(samples)}
        if smoothed:
            cubes = np.nan_to_num(speed * speed * speed)
            results["all_cubes"] = cubes.sum(0)
            results["smoothed_cubes"] = cubes.sum(0, where=np.isin(part["source"], smoothed))
        for name, values in results.items():
            if not start:
                sums[name] = np.empty((cells, *values.shape[1:]), values.dtype)
            sums[name][some] = values
    return sums
