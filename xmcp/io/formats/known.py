"""The list of known formats, and which of them a table is in."""

from xmcp.io.formats import lidars, loggers, models, stations
from xmcp.io.formats.description import Format
from xmcp.io.tables.table import Table, as_text

FORMATS = (*loggers.FORMATS, *lidars.FORMATS, *stations.FORMATS, *models.FORMATS)
GENERAL = Format("a general table")


def recognise(table: Table) -> Format:
    """The first format that fits."""
    header, names = as_text(table.preamble), list(table.frame)
    return next((form for form in FORMATS if form.has_title(header) or form.has_names(names)), GENERAL)


def unwritten_names(lines: list[str]) -> list[str]:
    """The names of the columns, if the lines down to the first record are those of a format without any."""
    header = as_text(lines)
    return next((f.name_columns(lines) for f in FORMATS if f.name_columns and f.has_title(header)), [])
