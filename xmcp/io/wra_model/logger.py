"""`read_mast(metadata=)`: a station's description, applied to its logger's stamps and then to its table."""

from collections.abc import Callable, Collection

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.io.formats.metadata import Metadata
from xmcp.io.wra_model import clocks, columns
from xmcp.io.wra_model.station import Description, read_stations, station_of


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
        clocks.refuse_disagreement(self._station, zoned, labelled)
        zone, steady = (None, readings) if zoned else clocks.one_zone(self._station, readings)
        if zone is not None:
            if stated.zone is not None and stated.zone.utcoffset(None) != zone.utcoffset(None):
                self._notes.append(f"the metadata's clock, {zone}, overrules the data file's, {stated.zone}")
            stated.zone, stated.earlier = zone, None
        utc = in_utc(steady)
        if not labelled:
            label, early = clocks.one_time_label(self._station, readings)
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
