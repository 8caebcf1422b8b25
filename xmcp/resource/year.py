"""The weights that make a record stand for a year: each calendar month by its days, and all hours alike."""

import numpy as np
import xarray as xr

from xmcp.checks import gate
from xmcp.checks.finding import Action, Finding
from xmcp.checks.trust import Trust
from xmcp.core.arrays import Array, divide
from xmcp.core.statistics import MONTH_DAYS
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.steps import DAY, HOUR
from xmcp.series.wind import Wind

DAY_PARTS = 8
"""Parts of the day, in UTC. Three hours follow a daily cycle, and three-hourly data fill them all."""

SLOTS = 12 * DAY_PARTS
"""A slot is one part of the day in one calendar month."""

LEAST_MONTH_DAYS = 5
"""Days of data that can stand for a calendar month. Fewer are a single spell of weather."""

_THIN = 0.1  # of the best-covered time of day: a few stray night readings must not stand for all nights


def year_weights(time: Array, step: np.timedelta64, known: Array) -> Array:
    """What each sample counts for in a yearly figure, as (rows, cells).

    `time` holds the rows' rising middles as datetime64, and `known` which (rows, cells) samples have a value.
    The weights average 1 over a cell's known samples, and are 0 for the others. See `slot_weights`.
    """
    months = np.arange(*time[[0, -1]].astype("datetime64[M]") + np.array([0, 1]))
    rows = np.diff(time.searchsorted(months[1:].astype(time.dtype)), prepend=0, append=len(time))
    length = int(step // np.timedelta64(1, "us"))
    slot = (months.astype(np.intp) % 12 * DAY_PARTS).repeat(rows)
    if _has_day_parts(length):
        slot += _day_part(time.astype("datetime64[us]").view(np.int64))
    counted = known[:, :1] if (known == known[:, :1]).all() else known
    weights = slot_weights(slot_sums(slot, counted) * (length / DAY))
    return np.asarray(weights.T[slot] * known)


def slots_of(axis: TimeAxis) -> Array:
    """The slot of each row's middle: `DAY_PARTS` × its calendar month from 0, plus its part of the day."""
    slot = axis.months() % 12 * DAY_PARTS
    return np.asarray(slot + _day_part(axis.midpoints) if _is_by_hour(axis) else slot, np.int8)


def row_days(axis: TimeAxis) -> Array:
    """Each row's length in days."""
    if axis.row_steps is None:
        return np.broadcast_to(axis.time_grid.length / DAY, len(axis))
    return axis.durations / DAY


def by_month(sums: Array) -> Array:
    """(cells, `SLOTS`) sums as (cells, 12)."""
    return np.asarray(sums.reshape(-1, 12, DAY_PARTS).sum(2))


def slot_sums(slot: Array, values: Array) -> Array:
    """(rows, cells) values summed by their rows' slots, into (cells, `SLOTS`)."""
    if values.shape[1] == 1:
        return np.bincount(slot, values[:, 0], SLOTS)[None]
    from scipy.sparse import csc_array

    members = csc_array((np.ones(len(slot)), slot, np.arange(len(slot) + 1)), (SLOTS, len(slot)))
    return np.asarray(members @ np.asarray(values, float)).T


def slot_weights(days: Array) -> Array:
    """The weight of a sample in each slot, from the days of data there. Both are (cells, `SLOTS`).

    Where all twelve months are covered, each counts by its length. A record that lacks some cannot be made a
    year: its samples count alike, but no month for more than its length. Times of day are evened out only
    where the holes favour some of them, so that elsewhere the weighted mean is the mean of monthly means.
    """
    held = days.reshape(-1, 12, DAY_PARTS)
    monthly = held.sum(2)
    whole = covered_months(monthly).all(1, keepdims=True)
    lengths = np.where(whole, MONTH_DAYS, np.minimum(monthly, np.ceil(MONTH_DAYS)))[..., None]
    shares = _scaled(held, 2, lengths)
    if (uneven := _holes_favour_some_hours(held)).any():
        even, hours = _unless_thin(held[uneven]), _unless_thin(held[uneven].sum(1, keepdims=True))
        for _ in range(30):  # where winter has no nights, summer's make up for them: raking
            even = _scaled(_scaled(even, 2, lengths[uneven]), 1, hours)
        shares[uneven] = _scaled(even, 2, lengths[uneven])
    return np.nan_to_num(divide(_scaled(shares.reshape(days.shape), 1, days.sum(1, keepdims=True)), days))


def covered_months(days: Array) -> Array:
    """Which of (cells, 12) calendar months have days of data enough to stand for that month."""
    # A record that is sparse throughout has its few days from all over each month.
    return np.asarray((days > 0) & (days >= np.minimum(LEAST_MONTH_DAYS, days.max(1, keepdims=True) / 4)))


def check_seasons(days: Array, wind: Wind) -> Array:
    """Refuse a yearly energy from (cells, 12) days of data, where no cell has every calendar month.

    Gives the cells that lack one beside others that do not. They are doubted, and their energy is NaN.
    """
    months = covered_months(days).sum(1)
    lacking, trust = (months < 12) & (months > 0), Trust.from_attrs(wind.attrs)
    if not (months == 12).any():
        gate.admit([Finding(sensor_of(wind), "missing_seasons", "refused", size=float(months.max()))], trust)
        return np.zeros(len(days), bool)
    return np.asarray(lacking & bool(_admit_cells("missing_seasons", "doubted", months, lacking, wind)))


def check_hours(days: Array, wind: Wind, action: Action) -> None:
    """Find the cells that lack nine hours on end of every day, from (cells, `SLOTS`) days of data."""
    if not _is_by_hour(wind.axis) or wind.axis.time_grid.length > DAY / DAY_PARTS:
        return
    parts = days.reshape(-1, 12, DAY_PARTS).sum(1)
    thin = parts < _THIN * parts.max(1, keepdims=True)
    lacking = (thin & np.roll(thin, 1, 1) & np.roll(thin, 2, 1)).any(1) & (parts.sum(1) >= LEAST_MONTH_DAYS)
    _admit_cells("missing_hours", action, 24 * (~thin).mean(1), lacking, wind)


def doubt_seasons(days: Array, wind: Wind, always: bool = False) -> None:
    """Doubt a yearly figure that lacks a season, if the series spans a year or more, or `always`."""
    months = covered_months(days).sum(1)
    if wind.axis.step <= np.timedelta64(31, "D") and (always or np.ptp(wind.axis.span) >= 360 * DAY):
        _admit_cells("missing_seasons", "doubted", months, (months <= 9) & (months > 0), wind)


def month_coordinate() -> xr.Variable:
    """The dimension `month`, from 1 to 12."""
    months = np.arange(1, 13, dtype=np.int32)
    return xr.Variable("month", months, {"long_name": "calendar month", "units": "1"})


def sensor_of(wind: Wind) -> str:
    """What a finding calls the series' speed."""
    return str(wind.variable_attrs.get("wind_speed", {}).get("sensor", "wind_speed"))


def _admit_cells(cause: str, action: Action, sizes: Array, lacking: Array, wind: Wind) -> list[Finding]:
    findings = [
        Finding(sensor_of(wind), cause, action, size=float(sizes[i]), cell=wind.cell_dims.labels(i))
        for i in np.flatnonzero(lacking)[:100].tolist()
    ]
    return gate.admit(findings, Trust.from_attrs(wind.attrs))


def _is_by_hour(axis: TimeAxis) -> bool:
    """Among finer rows, a long one would put all its weight on one part of the day."""
    steps = axis.row_steps
    return _has_day_parts(axis.time_grid.length) if steps is None else bool(steps.max() <= DAY / DAY_PARTS)


def _has_day_parts(step: int) -> bool:
    """Two-hourly rows fall into the parts of the day by ones and twos, which would pass for holes."""
    return step < DAY and not HOUR < step < DAY // DAY_PARTS


def _day_part(times: Array) -> Array:
    return np.asarray(times // (DAY // DAY_PARTS) & (DAY_PARTS - 1))


def _scaled(values: Array, axis: int, total: Array) -> Array:
    sums = values.sum(axis, keepdims=True)
    return np.asarray(values * (total / np.where(sums > 0, sums, 1)))


def _unless_thin(days: Array) -> Array:
    """1 for each part of the day, or less where it has next to no data."""
    return np.nan_to_num(divide(days, _THIN * days.max(2, keepdims=True))).clip(max=1)


def _holes_favour_some_hours(days: Array) -> Array:
    """By cell, whether the times of day differ in coverage, in any month or overall, by more than chance."""
    counts = np.concatenate([days, days.sum(1, keepdims=True)], 1) * DAY_PARTS
    used = counts[:, -1:] > 0
    parts = np.maximum(used.sum(2, keepdims=True), 1)
    usual = counts.sum(2, keepdims=True) / parts
    # Holes at random would give a variance below the mean.
    return np.asarray((((counts - usual) ** 2 * used).sum(2, keepdims=True) / parts > usual + 1).any((1, 2)))
