"""Brings a logger's stamps to one offset from UTC and one stamp label, where these changed over time."""

import datetime as dt
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.io.wra_model.station import Station


def refuse_disagreement(station: Station, zoned: bool, labelled: bool) -> None:
    """Refuse loggers that ran side by side on different clocks, unless the caller has settled that."""
    for one, other in pairwise(station.clocks):
        for what, option, settled, pair in (
            ("offset from UTC", "tz=", zoned, (one.hours_from_utc, other.hours_from_utc)),
            ("stamp label", "time_label=", labelled, (one.time_label, other.time_label)),
        ):
            if one.start == other.start and not settled and None not in pair and pair[0] != pair[1]:
                raise McpError(
                    f"metadata= has loggers that start together but differ in their {what}: {pair[0]} and "
                    f"{pair[1]}. Give that of these data as {option}."
                )


def one_zone(station: Station, readings: Array) -> tuple[dt.timezone | None, Array]:
    """The logger's zone, if the station gives it, and its `readings` (datetime64) as if that never changed.

    A logger whose offset is left unsaid is taken to keep that of the one before it.
    """
    hours = pd.Series([clock.hours_from_utc for clock in station.clocks], dtype=float).ffill().bfill()
    if hours.isna().all():
        return None, readings
    zone = dt.timezone(dt.timedelta(minutes=round(60 * hours[0])))
    return zone, readings - _by_clock(station, readings, 60 * (hours - hours[0]))


def one_time_label(station: Station, readings: Array) -> tuple[str | None, Array | np.timedelta64]:
    """The station's stamp label, if it has one, and what to take from each reading's stamp to make it so.

    Where the label changes during the campaign, all stamps are moved to the start of their interval.
    """
    labels = {clock.time_label for clock in station.clocks} - {None}
    if len(labels) < 2:
        return next(iter(labels), None), np.timedelta64(0, "us")
    if not all(clock.minutes for clock in station.clocks if clock.time_label == "end"):
        raise McpError(
            "by metadata=, some stamps mark the start of their interval and some its end, and "
            "averaging_period_minutes is not given. Fill that in."
        )
    minutes = [clock.minutes or 0 if clock.time_label == "end" else 0 for clock in station.clocks]
    return "start", _by_clock(station, readings, minutes)


def _by_clock(station: Station, readings: Array, minutes: Sequence[float]) -> Array:
    """For each reading, the entry of `minutes` that belongs to the clock in force, as timedelta64."""
    changes = np.array([clock.start for clock in station.clocks[1:]], "datetime64[us]")
    lengths = np.round(np.asarray(minutes) * 60e6).astype(np.int64).astype("timedelta64[us]")
    which, steps_back = changes.searchsorted(readings, "right"), np.diff(readings) <= np.timedelta64(0)
    setbacks = np.where(np.diff(lengths) < np.timedelta64(0), -np.diff(lengths), np.timedelta64(-1, "us"))
    # A clock that is set back shows some times twice, and only the order of the rows tells them apart.
    for row in np.flatnonzero(steps_back) + 1 if 2 * steps_back.sum() < len(readings) else ():
        for k in np.flatnonzero(np.abs(changes - readings[row]) <= setbacks):
            which[:row], which[row:] = np.minimum(which[:row], k), np.maximum(which[row:], k + 1)
    return np.asarray(lengths[which])
