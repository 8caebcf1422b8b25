"""`Format`: how to recognise the files of one logger or service, and what they leave unsaid."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from xmcp.io.formats.metadata import Metadata
from xmcp.io.tables.cell_kinds import matchable
from xmcp.io.tables.table import Table


@dataclass(frozen=True)
class Column:
    """A kind of column. `pattern` matches the whole name, in any letter case.

    A group of the pattern that is called `height` holds the column's height in metres.
    """

    pattern: str
    role: str | None = None
    unit: str | None = None
    scale: float = 1
    """What the file multiplied the values by."""
    missing: tuple[float, ...] | None = None
    """The column's codes for missing values, in place of the usual ones."""
    height: float | None = None
    """In metres, where the format fixes it."""


@dataclass(frozen=True)
class Format:
    """A format. It is known by its `title`, by having all of its `names`, or by `has_values`."""

    name: str
    title: str | None = None
    """A pattern that is found in the lines above the names, or else down to the first record."""
    names: tuple[str, ...] = ()
    """Patterns that each match the whole name of a column, in any letter case and order."""
    has_values: Callable[[pd.DataFrame], bool] | None = None
    """Whether the values under numbered columns show this format, for files with no header at all."""
    as_table: Callable[[list[str]], list[str] | None] | None = None
    """A file's lines as a table with names and times, for a format that is none; None for other files."""
    columns: tuple[Column, ...] = ()
    """The first that matches a name describes it."""
    instrument: str | None = None
    """Either "lidar" or "sodar", for one that measures from afar."""
    time_label: str | None = None
    zone: dt.tzinfo | None = None
    unknown_zone: str | None = None
    """The kind of clock, where the format has a local one and its files give no offset."""
    order: str | None = None
    calms_point_north: bool = False
    """Whether a calm is written with the direction 0."""
    name_columns: Callable[[list[str]], list[str]] | None = None
    """The names of the columns from the lines down to the first record, for files with no row of names."""
    unpack: Callable[[Table], None] | None = None
    """Makes plain columns of those that pack several values, or that another column qualifies."""
    amend: Callable[[Table, Metadata], None] | None = None
    """Reads whatever else the header holds."""

    def has_title(self, header: str) -> bool:
        """Whether the text above a table shows this format."""
        return bool(self.title and re.search(self.title, header, re.IGNORECASE | re.MULTILINE))

    def has_names(self, names: list[str]) -> bool:
        """Whether the names of a table's columns show this format."""
        return bool(self.names) and all(any(_match(p, name) for name in names) for p in self.names)

    def apply(self, table: Table, metadata: Metadata) -> None:
        """Add what the format knows to what the header said."""
        metadata.time_label = metadata.time_label or self.time_label
        metadata.zone = metadata.zone or self.zone
        metadata.unknown_zone = metadata.unknown_zone or self.unknown_zone
        metadata.order = metadata.order or self.order
        metadata.calms_point_north = self.calms_point_north
        for name in table.frame:
            column, match = next(
                ((c, m) for c in self.columns if (m := _match(c.pattern, name))), (None, None)
            )
            if column is None or match is None:
                continue
            if height := match.groupdict().get("height") or column.height:
                metadata.heights[name] = float(height)
            if column.role is not None:
                metadata.roles[name] = column.role
            if column.unit is not None:
                metadata.units.setdefault(name, column.unit)
            if column.scale != 1:
                metadata.scales[name] = column.scale
            if column.missing is not None:
                metadata.codes[name] = column.missing
        if self.amend is not None:
            self.amend(table, metadata)


def _match(pattern: str, name: str) -> re.Match[str] | None:
    """A name matches also where someone has put blanks for its underscores."""
    spellings = dict.fromkeys([matchable(name), matchable(name).replace(" ", "_")])
    return next(filter(None, (re.fullmatch(pattern, spelt, re.IGNORECASE) for spelt in spellings)), None)
