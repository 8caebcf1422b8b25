"""The list of known formats, and which of them a table is in."""

import re

from xmcp.io.formats import lidars, loggers, models, stations, us_stations
from xmcp.io.formats.description import Format
from xmcp.io.sources import NoDataError
from xmcp.io.tables.decode import TextFile
from xmcp.io.tables.table import Table, as_text

FORMATS = (*loggers.FORMATS, *lidars.FORMATS, *stations.FORMATS, *us_stations.FORMATS, *models.FORMATS)
GENERAL = Format("a general table")
# Under the title: the position and height; the count of sectors, a factor and an offset; the sectors' shares.
_WASP_TAB = re.compile(
    r"(?:[ \t]*+-?[\d.]++){3}\s*\n[ \t]*\d\d?(?:[ \t]++-?[\d.]++){2,3}\s*\n(?:\s*+[\d.]++){4}"
)


def recognise(table: Table) -> Format:
    """The first format that fits."""
    header, names = as_text(table.preamble), list(table.frame)
    for form in FORMATS:
        if (
            form.has_title(header)
            or form.has_names(names)
            or (form.has_values and form.has_values(table.frame))
        ):
            return form
    return GENERAL


def as_table(file: TextFile) -> TextFile:
    """A file, with its lines rewritten if they are those of a format that is no table with times."""
    if _WASP_TAB.match("\n".join(line[:200] for line in file.lines[1:4])):
        raise NoDataError(
            f"{file.name} is a WAsP wind climate: frequencies by sector and speed, with no times. Give the "
            "series that it was made from."
        )
    lines = next(filter(None, (form.as_table(file.lines) for form in FORMATS if form.as_table)), None)
    return file if lines is None else TextFile(file.name, lines)


def unwritten_names(lines: list[str]) -> list[str]:
    """The names of the columns, if the lines down to the first record are those of a format without any."""
    header = as_text(lines)
    return next((f.name_columns(lines) for f in FORMATS if f.name_columns and f.has_title(header)), [])
