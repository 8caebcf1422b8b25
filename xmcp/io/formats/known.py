"""The formats of formats.toml: which of them a table is in, and what that says of its columns."""

import re
import tomllib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from xmcp.io.formats import instruments, services
from xmcp.io.formats.metadata import Metadata
from xmcp.io.sources import NoDataError
from xmcp.io.tables.cell_kinds import matchable, split
from xmcp.io.tables.decode import TextFile
from xmcp.io.tables.numbers import number, to_numbers
from xmcp.io.tables.table import Table, as_text
from xmcp.series.time.zones import parse_zone

_FUNCTIONS = ("as_table", "name_columns", "unpack", "amend")
_ACTUAL_YEAR = re.compile(r"(?<![a-z])AMY|actual|historical|time ?series", re.IGNORECASE)
# Under the title: the position and height; the count of sectors, a factor and an offset; the sectors' shares.
_WASP_TAB = re.compile(
    r"(?:[ \t]*+-?[\d.]++){3}\s*\n[ \t]*\d\d?(?:[ \t]++-?[\d.]++){2,3}\s*\n(?:\s*+[\d.]++){4}"
)


@dataclass(frozen=True)
class Format:
    """One entry of formats.toml, whose first lines explain the fields."""

    name: str
    title: str | None = None
    names: Sequence[str] = ()
    ranges: Sequence[Sequence[float]] = ()
    columns: dict[str, Any] = field(default_factory=dict)
    missing: Sequence[float] | None = None
    fields: str = ""
    header: Sequence[str] = ()
    instrument: str | None = None
    time_label: str | None = None
    daily: str | None = None
    zone: str = ""
    is_local: bool = False
    order: str | None = None
    calms_point_north: bool = False
    typical_year: bool = False
    as_table: Callable[[list[str]], list[str] | None] | None = None
    name_columns: Callable[[list[str]], list[str]] | None = None
    unpack: Callable[[Table], None] | None = None
    amend: Callable[[Table, Metadata], None] | None = None

    def has_title(self, header: str) -> bool:
        """Whether the text above a table shows this format."""
        return bool(self.title and re.search(self.title, header, re.IGNORECASE | re.MULTILINE))

    def has_ranges(self, table: Table) -> bool:
        """Whether a table has a date with no time of day, and then only numbers within the `ranges`."""
        spans = {f"column {i}": span for i, span in enumerate(self.ranges, start=2)}
        for name in list(table.frame)[1:]:
            values, (low, high) = to_numbers(table.frame[name], table.decimal)[0], spans.get(name, (1, 0))
            if values.dtype.kind != "f" or (np.isfinite(values) & ((values < low) | (values > high))).any():
                return False
        return ":" not in table.records[0]

    def apply(self, table: Table, metadata: Metadata) -> None:
        """Add what the format knows to what the header said."""
        is_daily = self.daily and any(_match(self.daily, name) for name in table.frame)
        metadata.time_label = "start" if is_daily else metadata.time_label or self.time_label
        metadata.zone = metadata.zone or parse_zone(self.zone)
        metadata.is_local |= self.is_local
        metadata.order = metadata.order or self.order
        metadata.calms_point_north = self.calms_point_north
        metadata.typical_year = self.typical_year and not _ACTUAL_YEAR.search(table.text)
        if self.missing is not None:
            metadata.codes = dict.fromkeys(table.frame, self.missing)
        self._describe_columns(list(table.frame), metadata)
        stated = self._read_header(table) if self.header else {}
        if (hours := stated["seconds"] / 3600 if "seconds" in stated else stated.get("hours")) is not None:
            metadata.zone = parse_zone(str(hours))
        metadata.set_position(stated.get("latitude"), stated.get("longitude"))
        metadata.elevation = stated.get("elevation", metadata.elevation)
        if height := stated.get("height"):
            metadata.heights |= dict.fromkeys(metadata.roles, height)
        if self.amend is not None:
            self.amend(table, metadata)

    def _read_header(self, table: Table) -> dict[str, float]:
        """The number that each group of the `header` patterns finds, unless it finds several."""
        cells = (split(line[:5000], table.dialect.shape.separator) for line in table.dialect.preamble[:500])
        text = "\n".join(map("\t".join, cells))
        matches = [match for pattern in self.header for match in re.finditer(pattern, text, re.MULTILINE)]
        pairs = {(key, number(spelt)) for match in matches for key, spelt in match.groupdict().items()}
        counts = Counter(key for key, _ in pairs)
        return {key: value for key, value in pairs if counts[key] == 1 and value is not None}

    def _describe_columns(self, names: list[str], metadata: Metadata) -> None:
        first: dict[object, str] = {}  # by role and height, the first pattern that a column has
        for pattern, given in self.columns.items():
            column: dict[str, Any] = {"role": given} if isinstance(given, str) else given
            matches = {name: match for name in names if (match := _match(pattern, name))}
            names = [name for name in names if name not in matches]
            for name, match in matches.items():
                if height := match.groupdict().get("height") or column.get("height"):
                    metadata.heights[name] = float(height)
                role = column["role"]
                is_spare = role in ("speed", "gust") and first.setdefault((role, height), pattern) != pattern
                metadata.roles[name] = "other" if is_spare else role
                if "unit" in column:
                    metadata.units.setdefault(name, column["unit"])
                if "scale" in column:
                    metadata.scales[name] = column["scale"]
                if "missing" in column:
                    metadata.codes[name] = column["missing"]


@cache
def _formats() -> list[Format]:
    entries = tomllib.loads(files(__package__).joinpath("formats.toml").read_text("utf-8"))
    functions = vars(instruments) | vars(services)
    return [
        Format(name, **entry | {key: functions[entry[key]] for key in _FUNCTIONS if key in entry})
        for name, entry in entries.items()
    ]


def recognise(table: Table) -> Format:
    """The first format whose title or names the table has."""
    header = as_text(table.dialect.preamble or table.records[:1])
    for form in _formats():
        has_names = form.names and all(any(_match(p, name) for name in table.frame) for p in form.names)
        if (has_names and (not form.ranges or form.has_ranges(table))) or form.has_title(header):
            return form
    return Format("a general table")


def as_table(file: TextFile) -> TextFile:
    """A file, with its lines rewritten if they are those of a format that is no table with times."""
    if _WASP_TAB.match("\n".join(line[:200] for line in file.lines[1:4])):
        raise NoDataError(f"{file.name} is a WAsP wind climate, with no times. Give the series behind it.")
    lines = next(filter(None, (form.as_table(file.lines) for form in _formats() if form.as_table)), None)
    return file if lines is None else TextFile(file.name, lines)


def unwritten_names(lines: list[str]) -> list[str]:
    """The names of the columns, if the lines down to the first record are those of a format without any."""
    for form in _formats():
        if (form.fields or form.name_columns) and form.has_title(as_text(lines)):
            return form.name_columns(lines) if form.name_columns else form.fields.split(",")
    return []


def _match(pattern: str, name: str) -> re.Match[str] | None:
    """Match a column's whole name, also where someone has put blanks for its underscores."""
    matcher = re.compile(pattern, re.IGNORECASE).fullmatch
    return matcher(matchable(name)) or matcher(matchable(name).replace(" ", "_"))
