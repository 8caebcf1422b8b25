"""What everyday editing leaves in a record: a filter on the speed, holes set to a number, or smoothing.

Each shows in neighbouring values, so these checks take a series in memory, of one cell or a few.
"""

from collections.abc import Iterator

import numpy as np

from xmcp.core.arrays import Array
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.steps import DAY, HOUR
from xmcp.series.wind import MEASURED, Wind

_FEW_CELLS = 8
_FEWEST_ROWS = 500
_EFFECT = 0.005  # on the mean
_SHARE = 0.02  # of the time, from which the distribution is spoilt
_NEARLY_ALL = 0.9  # such a series was made that way, and shows it at a glance


def edited_speeds(wind: Wind, subject: str) -> Iterator[str]:
    """One message for each kind of edit that moves the mean or the distribution."""
    if not _can_judge(wind, "wind_speed"):
        return
    speeds = wind.speed.reshape(len(wind.axis), -1)
    source = wind.data.get("source")
    flags = source.reshape(speeds.shape) if isinstance(source, np.ndarray) else None
    found: dict[str, str] = {}
    for cell, speed in enumerate(speeds.T):
        faults = {
            "filter": _filtered(speed, wind.axis),
            "zeros": _holes_as_calms(speed),
            "lines": _straight_lines(speed, wind.axis, None if flags is None else flags[:, cell]),
        }
        found = {kind: text for kind, text in faults.items() if text} | found
    yield from (f"{subject} {text}" for text in found.values())


def smoothed_speeds(wind: Wind, subject: str, harm: str) -> Iterator[str]:
    """The first edit of the measured values that keeps their mean and narrows their distribution."""
    if not _can_judge(wind, "wind_speed"):
        return
    speeds, source = wind.speed, wind.data.get("source")
    if isinstance(source, np.ndarray) and source.max() > MEASURED:
        rows = np.flatnonzero((source == MEASURED).reshape(len(source), -1).any(1))
        speeds = np.where(source[rows] == MEASURED, speeds[rows], np.nan)
    step = wind.axis.time_grid.length
    for speed in speeds.reshape(len(speeds), -1).T if len(speeds) * step > 30 * DAY else ():
        if fault := _running_mean(speed, step) or _holes_as_one_value(speed, step):
            yield f"{subject} {fault[0]}, which smooths the wind: {harm}. {fault[1]}"
            return


def stuck_direction(wind: Wind, subject: str) -> Iterator[str]:
    """A direction that keeps one value for days: a dead vane, or holes that were set to a number."""
    if not _can_judge(wind, "wind_direction"):
        return
    stride = 6 * HOUR // wind.axis.time_grid.length
    for direction in wind.data["wind_direction"].reshape(len(wind.axis), -1)[::stride].T:
        same = direction[5::5] == direction[:-5:5]
        if not (same[2:] & same[1:-1] & same[:-2]).any():  # five days hold four of these samples
            continue
        starts, stops = runs(direction[1:] == direction[:-1])
        long = stops - starts >= 20  # five days
        share = (stops - starts)[long].sum() / max(np.isfinite(direction).sum(), 1)
        if _SHARE <= share < _NEARLY_ALL:
            rows = stride * np.array([starts[long][0], stops[long][-1]])
            first, last = map(wind.axis.date, wind.axis.stamps[rows])
            yield (
                f"{subject} has a stuck direction for {share:.0%} of its time, between {first} and {last}, "
                "which puts that wind in the wrong sector. Set the direction to NaN there, as .mcp.clean() "
                "does, or choose another vane."
            )
            return


def _can_judge(wind: Wind, name: str) -> bool:
    return (
        wind.quantity is None
        and isinstance(wind.data.get(name), np.ndarray)
        and wind.cell_dims.cells <= _FEW_CELLS
        and len(wind.axis) >= _FEWEST_ROWS
        and wind.axis.time_grid.length <= 3 * HOUR
    )


def _filtered(speed: Array, axis: TimeAxis) -> str | None:
    """Holes that open where the wind is lightest or strongest, as ``data[data.speed > 3]`` leaves."""
    step, unknown = axis.time_grid.length, np.isnan(speed)
    count = len(speed) - np.count_nonzero(unknown)
    if count < _FEWEST_ROWS or count * step > (1 - _EFFECT) * (axis.span[1] - axis.span[0]):
        return None
    if count == len(speed) and len(axis.before_holes) < 30:
        return None
    stamps, values = (axis.stamps, speed) if count == len(speed) else (axis.stamps[~unknown], speed[~unknown])
    gaps = np.diff(stamps)
    before = np.flatnonzero(gaps > 3 * step // 2)
    before = before[gaps[before] < 3 * DAY]
    if len(before) < 30:
        return None
    edge, mean = np.median(np.r_[values[before], values[before + 1]]), values.mean()
    missing = gaps[before].sum() / step - len(before)
    share = missing / (missing + count)
    # What is missing lies further out than the edges of its holes, so this is the least effect.
    if share * abs(edge - mean) < _EFFECT * mean or 0.2 < np.mean(values < edge) < 0.85:
        return None
    which, too = ("lightest", "high") if edge < mean else ("strongest", "low")
    return (
        f"lacks its {which} winds: {share:.0%} of the time is missing, in holes that open near {edge:.2g} "
        f"m/s as after a filter on the speed, which makes the mean too {too}. Keep the calms and storms, "
        "also those without a direction."
    )


def _holes_as_calms(speed: Array) -> str | None:
    """Zeros between strong winds, as ``fillna(0)`` leaves."""
    zero = speed == 0
    if (count := np.count_nonzero(zero)) < _EFFECT * len(speed):
        return None
    starts, stops = runs(zero)
    inside = (starts > 0) & (stops < len(speed))
    starts, stops = starts[inside], stops[inside]
    windy = (speed[:-1] > 0) & (speed[1:] > 0)
    if len(starts) < 30 or windy.sum() < _FEWEST_ROWS:
        return None
    earlier, later = speed[:-1][windy], speed[1:][windy]
    # Where the speed jumps about anyway, a calm between strong winds says nothing.
    if np.mean((later - earlier) ** 2) > 0.5 * earlier.var():
        return None
    sudden = np.minimum(speed[starts - 1], speed[stops]) > max(np.median(earlier), 4)
    # Of holes at random, nearly half have such neighbours.
    if sudden.sum() < 15 or (stops - starts)[sudden].sum() < 0.4 * _EFFECT * len(earlier):
        return None
    return (
        f"drops to 0 m/s between strong winds {sudden.sum():,} times. Such zeros are holes, not calms, and "
        f"make the mean up to {count / np.isfinite(speed).sum():.1%} too low. Leave holes as NaN."
    )


def _running_mean(speed: Array, step: int) -> tuple[str, str] | None:
    """Weather from day to day and none within a day, as ``rolling("1D")`` or upsampled daily means leave."""
    sample = speed[:: 3 * HOUR // step][:4000]
    hours, days = (np.abs(np.diff(values, 2)) for values in (sample, sample[::40]))
    sample, hours, days = (values[np.isfinite(values)] for values in (sample, hours, days))
    # The smoothest reanalysis bends by 0.38 of its standard deviation, and a running mean of a day by 0.1.
    if len(days) < 4 or not np.quantile(hours, 0.7) < 0.125 * sample.std() < np.median(days) / 2:
        return None
    return (
        "changes as slowly as a running mean of a day or more, or as daily averages at a shorter step",
        "Use the hourly or finer data that it was made from.",
    )


def _holes_as_one_value(speed: Array, step: int) -> tuple[str, str] | None:
    """One middling value here and there, as ``fillna(mean)`` leaves. Long runs of it are a dead stretch."""
    sample = speed[:: max(len(speed) // 3000, 1)]
    if len(sample := sample[np.isfinite(sample)]) < _FEWEST_ROWS:
        return None
    values, counts = np.unique(sample[sample > sample.mean() / 2], return_counts=True)
    if len(values) < 10 or counts.max() < max(_SHARE * len(sample), 4 * np.sort(counts)[-2]):
        return None
    starts, stops = runs(speed == (value := values[counts.argmax()]))
    lengths = stops - starts
    if lengths[lengths * step < 12 * HOUR].sum() < 0.75 * lengths.sum():
        return None
    return (
        f"is exactly {value:.4g} m/s for {lengths.sum() / np.isfinite(speed).sum():.0%} of its time, as "
        "where holes were set to one value",
        "Leave holes as NaN, or fill them with .mcp.fill_gaps(reference).",
    )


def _straight_lines(speed: Array, axis: TimeAxis, source: Array | None) -> str | None:
    """Half a day or more on a straight line, as ``interpolate()`` leaves, and not flagged as filled."""
    rows = max(12 * HOUR // axis.time_grid.length, 10)
    if np.count_nonzero(sample := _on_a_line(speed[:: rows // 2].copy())) < _SHARE / 4 * len(sample):
        return None
    straight = _on_a_line(speed) if source is None else _on_a_line(speed) & (source[1:-1] <= MEASURED)
    starts, stops = runs(straight)
    share = (stops - starts)[stops - starts >= rows].sum() / np.isfinite(speed).sum()
    if not _SHARE <= share < _NEARLY_ALL:
        return None
    return (
        f"runs in straight lines for {share:.0%} of its time: gaps that were interpolated, and count as "
        "measured. Leave them as NaN, or fill them with .mcp.fill_gaps(reference)."
    )


def _on_a_line(values: Array) -> Array:
    """For all but the first and last, whether a value is midway between two others that differ."""
    change = values[1:] - values[:-1]
    return np.asarray((np.abs(change[1:] - change[:-1]) < 1e-5) & (change[1:] != 0))


def runs(mask: Array) -> tuple[Array, Array]:
    """The first row of each run of True, and the row after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]
