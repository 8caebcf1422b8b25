"""The list of known formats, and which of them a table is in."""

from xmcp.io.formats import lidars, loggers, models, stations, us_stations
from xmcp.io.formats.description import Format
from xmcp.io.tables.table import Table, as_text

FORMATS = (*loggers.FORMATS, *lidars.FORMATS, *stations.FORMATS, *us_stations.FORMATS, *models.FORMATS)
GENERAL = Format("a general table")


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


def as_table(lines: list[str]) -> list[str]:
    """A file's lines, rewritten if they are those of a format that is no table with times."""
    return next(filter(None, (form.as_table(lines) for form in FORMATS if form.as_table and lines)), lines)


def unwritten_names(lines: list[str]) -> list[str]:
    """The names of the columns, if the lines down to the first record are those of a format without any."""
    header = as_text(lines)
    return next((f.name_columns(lines) for f in FORMATS if f.name_columns and f.has_title(header)), [])
