"""`Metadata`: the units, heights, roles, position and clock that a file states for its table."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from xmcp.io.tables.cell_kinds import matchable
from xmcp.series.names import describe


@dataclass
class Metadata:
    """Units, heights and roles by column; position; and the conventions of the stamps."""

    units: dict[str, str] = field(default_factory=dict)
    heights: dict[str, float] = field(default_factory=dict)
    roles: dict[str, str] = field(default_factory=dict)
    scales: dict[str, float] = field(default_factory=dict)
    """What to divide a column by, to have it in its unit."""
    codes: dict[str, Sequence[float]] = field(default_factory=dict)
    """The codes for missing values that the format defines."""
    calms_point_north: bool = False
    """Whether a direction of 0 beside a speed of 0 means that there is none."""
    other_units: str | None = None
    """A unit that the file speaks of, such as 'knots', where it gives none for its speeds."""
    position: tuple[float, float] | None = None
    elevation: float | None = None
    """Of the ground, in metres above the sea."""
    zone: dt.tzinfo | None = None
    cet_until: np.datetime64 | None = None
    """The reading up to which the clock kept Central European Time, whatever its `zone`."""
    is_local: bool = False
    """Whether the file speaks of a local time or a zone, in words that may fix no offset."""
    time_label: str | None = None
    """Either "start", "center" or "end"; or "mixed", where the header says several."""
    order: str | None = None
    """Either "dmy" or "mdy", where the header or the format says."""
    typical_year: bool = False

    def role(self, name: str) -> str:
        """A column's part in the wind, or "other": as the file states it, or else by its name."""
        role = self.roles.get(name) or describe(matchable(name), {"units": self.units.get(name)}).role
        return role if role in ("speed", "direction", "std", "gust", "u", "v") else "other"

    def set_position(self, lat: float | None, lon: float | None) -> None:
        """Record a position, unless it is impossible, or the 0, 0 that stands for none."""
        if lat is not None and lon is not None and abs(lat) <= 90 and abs(lon) <= 360 and (lat or lon):
            self.position = (float(np.round(lat, 7)), float(np.round(lon, 7)))
