"""Barometers and thermometers that are broken, and a barometer that drifts."""

import numpy as np

from xmcp.checks import limits
from xmcp.checks.episodes import Episodes, extent, median, medians, repeats, running_median
from xmcp.checks.finding import Finding
from xmcp.core.arrays import Array
from xmcp.series.time.steps import DAY, HOUR

_POSSIBLE = {"pressure": (30_000, 110_000), "temperature": (193.0, 333.0)}  # Pa and K, on any site on earth


def air_faults(quantity: str, values: Array, stamps: Array) -> dict[str, Array]:
    """The samples of a 'pressure' in Pa or a 'temperature' in K that are no measurement, by cause.

    `values` has the shape (time,), and `stamps` are in microseconds. No sample has two causes.
    """
    low, high = _POSSIBLE[quantity]
    outside = (values < low) | (values > high)
    if quantity == "pressure" and (possible := values[np.isfinite(values) & ~outside]).size:
        # A broken barometer reads low, perhaps for most of the record.
        outside |= values < (1 - limits.BAROMETER_BROKEN) * np.quantile(possible, 0.9)
        outside |= _leapt_away(np.where(outside, np.nan, values), stamps)
    values = np.where(outside, np.nan, values)
    runs = repeats(values)
    dead = runs.where(
        (stamps[runs.last] - stamps[runs.first] >= limits.AIR_STUCK_DAYS * DAY) & (runs.count > 5)
    )
    stuck = dead.mask(len(values)) & np.isfinite(values)
    values[stuck] = np.nan
    jump = 100 * limits.BAROMETER_SPIKE if quantity == "pressure" else limits.THERMOMETER_SPIKE
    spike = np.zeros(len(values), bool)
    if (np.abs(np.diff(values[np.isfinite(values)])) > jump / 2).any():
        spike = _spikes(values, jump * (1 if np.median(np.diff(stamps)) <= HOUR else 3))
    return {"out_of_range": outside, "stuck": stuck, "spike": spike}


def _spikes(values: Array, jump: float) -> Array:
    """Where a value is over `jump` from the median of the 13 rows round it, of which three must be known."""
    near = np.lib.stride_tricks.sliding_window_view(np.pad(values, 6, constant_values=np.nan), len(values))
    known, above, below = (
        rows.sum(0, np.int8) for rows in (np.isfinite(near), near > values + jump, near < values - jump)
    )
    spike = (known >= 3) & (2 * np.maximum(above, below) >= known)  # only there can the median be so far
    spike[spike] = np.abs(values[spike] - np.nanmedian(near[:, spike], 0)) > jump
    return np.asarray(spike)


def _leapt_away(pressure: Array, stamps: Array) -> Array:
    """The stretches between leaps of a pressure in which it stays far from that of the rest of the record."""
    away, rows = np.zeros(len(pressure), bool), np.flatnonzero(np.isfinite(pressure))
    leaps = np.abs(np.diff(pressure[rows])) > 200 * limits.BAROMETER_SPIKE
    if (leaps := leaps & (np.diff(stamps[rows]) <= 3 * HOUR)).any():
        usual = median(pressure)
        for part in np.split(rows, np.flatnonzero(leaps) + 1):
            away[part] = abs(median(pressure[part]) - usual) > 200 * limits.BAROMETER_SPIKE
    return away


def barometer_drift(pressure: Array, stamps: Array) -> tuple[Array, float]:
    """The samples of months in which a pressure in Pa lies further from its usual than weather takes it.

    Also gives the largest such departure in hPa, or 0.
    """
    days = (stamps - stamps[0]) // DAY
    every = max(len(days) // (4 * int(days[-1]) + 4), 1)  # some four samples a day
    daily = medians(pressure[::every] / 100, days[::every], int(days[-1]) + 1)[0]
    if not np.isfinite(daily).any():
        return np.zeros(len(stamps), bool), 0.0
    away = np.nan_to_num(running_median(daily, 61) - np.nanmedian(daily))
    months = Episodes.from_mask(np.abs(away) > limits.BAROMETER_DRIFT / 2, np.arange(len(away)), 7)
    drifted = months.where(months.share(np.abs(away) > limits.BAROMETER_DRIFT) > 0).mask(len(away))
    size = float(away[np.abs(away).argmax()]) if drifted.any() else 0.0
    return drifted[days] & np.isfinite(pressure), size


def air_findings(quantity: str, sensor: str, values: Array, stamps: Array) -> list[tuple[Finding, Array]]:
    """Each fault of a barometer or thermometer, with the samples to leave out for it.

    A drift leaves none out: nothing on the mast shows which months are the right ones.
    """
    faults, logged = air_faults(quantity, values, stamps), int(np.isfinite(values).sum())
    found = [
        (Finding(sensor, cause, "left_out", **extent(samples, stamps, logged)), samples)
        for cause, samples in faults.items()
        if samples.any()
    ]
    if quantity == "pressure":
        sound = np.where(np.logical_or.reduce(list(faults.values())), np.nan, values)
        samples, size = barometer_drift(sound, stamps)
        if size:
            drift = Finding(sensor, "pressure_drift", "doubted", size=size, **extent(samples, stamps, logged))
            found.append((drift, np.zeros(len(values), bool)))
    return found
