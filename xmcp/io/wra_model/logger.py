"""`read_mast(metadata=)`: applies a station's description to its logger's stamps, and then its columns."""

import datetime as dt
from collections.abc import Callable, Collection

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.io.formats.metadata import Metadata
from xmcp.io.wra_model import columns
from xmcp.io.wra_model.station import Description, read_station


class DescribedLogger:
    """The logger of a WRA data model file that has these columns.

    The file's dates are on the logger's clock, so this remembers how that clock read at each UTC stamp.
    """

    def __init__(self, description: Description, names: Collection[str]) -> None:
        self._station = read_station(description, names)
        self._readings: list[pd.Series] = []
        self._notes = [f"described as the {self._station.kind} {self._station.name!r} of metadata="]

    def stamps(
        self, readings: Array, in_utc: Callable[[Array], Array], stated: Metadata, zoned: bool, labelled: bool
    ) -> Array:
        """One table's clock readings in UTC, as `in_utc` gives them once `stated` has the station's clock.

        That clock overrules the header's, but not a zone (`zoned`) or a label (`labelled`) that the caller or
        the stamps themselves give.
        """
        clocks, steady = self._station.clocks, readings
        for key, option, settled in (("offset", "tz=", zoned), ("label", "time_label=", labelled)):
            if not settled and (clocks.groupby("start")[key].nunique() > 1).any():
                raise McpError(f"metadata= has loggers that run together but differ in {key}. Give {option}.")
        hours = clocks["offset"].astype(float).ffill().bfill()  # One that is unsaid is the one before.
        if not zoned and hours.notna().any():
            zone = dt.timezone(dt.timedelta(minutes=round(60 * hours[0])))
            if stated.zone is not None and stated.zone.utcoffset(None) != zone.utcoffset(None):
                self._notes.append(f"the metadata's clock, {zone}, overrules the data file's, {stated.zone}")
            stated.zone, stated.cet_until = zone, None
            steady = readings - self._by_clock(readings, 60 * (hours - hours[0]))
        utc, labels = in_utc(steady), clocks["label"].dropna().unique()
        if not labelled and len(labels):
            stated.time_label = "start" if len(labels) > 1 else labels[0]
        if not labelled and len(labels) > 1:  # All stamps move to the start of their interval.
            minutes = clocks["minutes"].astype(float).where(clocks["label"] == "end", 0)
            if minutes.isna().any():
                raise McpError("the stamp label of metadata= changes. Fill in averaging_period_minutes.")
            utc = utc - self._by_clock(readings, minutes)
        self._readings.append(pd.Series(readings, utc)[~np.isnat(utc)])
        return utc

    def _by_clock(self, readings: Array, minutes: pd.Series) -> Array:
        """For each reading, the entry of `minutes` that belongs to the clock in force, as timedelta64."""
        changes = self._station.clocks["start"].to_numpy("M8[us]")[1:]
        lengths = np.round(minutes.to_numpy() * 60e6).astype("m8[us]")
        which, steps_back = changes.searchsorted(readings, "right"), np.diff(readings) <= np.timedelta64(0)
        setbacks = np.where(np.diff(lengths) < np.timedelta64(0), -np.diff(lengths), np.timedelta64(-1, "us"))
        # A clock that is set back shows some times twice, and only the order of the rows tells them apart.
        for row in np.flatnonzero(steps_back) + 1 if 2 * steps_back.sum() < len(readings) else ():
            for k in np.flatnonzero(np.abs(changes - readings[row]) <= setbacks):
                which[:row], which[row:] = np.minimum(which[:row], k), np.maximum(which[row:], k + 1)
        return np.asarray(lengths[which])

    def describe(self, frame: pd.DataFrame, recalibrate: bool, notes: list[str]) -> pd.DataFrame:
        """The joined table with the station's columns and `attrs`. It adds lines of history to `notes`."""
        readings = pd.concat(self._readings)
        readings = readings[~readings.index.duplicated()].reindex(frame.index.tz_localize(None))
        notes[1:1] = dict.fromkeys(self._notes)
        frame = columns.describe(frame, self._station, readings.to_numpy(), recalibrate, notes)
        frame.attrs |= dict(zip(("latitude", "longitude"), self._station.position or (), strict=False))
        if (kind := self._station.kind).endswith(("lidar", "sodar")):  # also 'floating_lidar'
            frame.attrs["instrument"] = kind[-5:]
        return frame
