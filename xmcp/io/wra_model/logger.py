"""`read_mast(metadata=)`: applies a station's description to its logger's stamps, and then its columns."""

import datetime as dt
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.io.formats.metadata import Metadata
from xmcp.io.wra_model import columns
from xmcp.io.wra_model.station import Description, Station, read_stations, station_of


class DescribedLogger:
    """The logger of a WRA data model file that has these columns.

    The file's dates are on the logger's clock, so this remembers how that clock read at each UTC stamp.
    """

    def __init__(self, description: Description, names: Collection[str]) -> None:
        self._station = station_of(read_stations(description), names)
        self.position = self._station.position
        self._readings: list[pd.Series] = []
        self._notes = [f"described as the {self._station.kind} {self._station.name!r} of metadata="]

    def stamps(
        self, readings: Array, in_utc: Callable[[Array], Array], stated: Metadata, zoned: bool, labelled: bool
    ) -> Array:
        """One table's clock readings in UTC, as `in_utc` gives them once `stated` has the station's clock.

        That clock overrules the header's, but not a zone (`zoned`) or a label (`labelled`) that the caller or
        the stamps themselves give.
        """
        _refuse_disagreement(self._station, zoned, labelled)
        zone, steady = (None, readings) if zoned else _one_zone(self._station, readings)
        if zone is not None:
            if stated.zone is not None and stated.zone.utcoffset(None) != zone.utcoffset(None):
                self._notes.append(f"the metadata's clock, {zone}, overrules the data file's, {stated.zone}")
            stated.zone, stated.earlier = zone, None
        utc = in_utc(steady)
        if not labelled:
            label, early = _one_time_label(self._station, readings)
            stated.time_label, utc = label or stated.time_label, utc - early
        self._readings.append(pd.Series(readings, utc)[~np.isnat(utc)])
        return utc

    def describe(self, frame: pd.DataFrame, recalibrate: bool, notes: list[str]) -> pd.DataFrame:
        """The joined table with the station's columns and `attrs`. It adds lines of history to `notes`."""
        readings = pd.concat(self._readings)
        readings = readings[~readings.index.duplicated()].reindex(frame.index.tz_localize(None))
        notes[1:1] = dict.fromkeys(self._notes)
        frame = columns.describe(frame, self._station, readings.to_numpy(), recalibrate, notes)
        if (kind := self._station.kind).endswith(("lidar", "sodar")):  # also 'floating_lidar'
            frame.attrs["instrument"] = kind[-5:]
        return frame


def _refuse_disagreement(station: Station, zoned: bool, labelled: bool) -> None:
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


def _one_zone(station: Station, readings: Array) -> tuple[dt.timezone | None, Array]:
    """The logger's zone, if the station gives it, and its `readings` (datetime64) as if that never changed.

    A logger whose offset is left unsaid is taken to keep that of the one before it.
    """
    hours = pd.Series([clock.hours_from_utc for clock in station.clocks], dtype=float).ffill().bfill()
    if hours.isna().all():
        return None, readings
    zone = dt.timezone(dt.timedelta(minutes=round(60 * hours[0])))
    return zone, readings - _by_clock(station, readings, 60 * (hours - hours[0]))


def _one_time_label(station: Station, readings: Array) -> tuple[str | None, Array | np.timedelta64]:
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
