"""Joining a logger's daily files as text, so that their one header is worked out once."""

import re
from dataclasses import dataclass
from pathlib import PurePath

from xmcp.io.sources import NoDataError
from xmcp.io.tables.decode import TextFile
from xmcp.io.tables.dialect import Dialect, Namer, find_dialect, shape_of

_RECENT = 8  # kinds of file that may take turns, as a logger's several tables do
# Dates, times, and the last decimals of a GPS fix
_DAILY = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}(?:[T ]\d\d?:\d\d(?::\d\d)?)?|20\d{6}|(?<=\.\d{3})\d+")


@dataclass
class _Batch:
    """A file that others may be appended to."""

    file: TextFile
    dialect: Dialect
    header: str


def in_batches(files: list[TextFile], namer: Namer) -> list[TextFile]:
    """The files, with each that repeats an earlier one's header, but for its dates, appended to that one."""
    if len(files) == 1:
        return files
    kept: list[TextFile] = []
    batches: list[_Batch] = []
    for seen, file in enumerate(files):
        if batch := next((each for each in batches[-_RECENT:] if _continues(each, file)), None):
            lines = batch.file.lines
            batch.file.appended.append((len(lines), file.name))
            # The names stay between the files, in case the columns changed within the last.
            title = len(batch.dialect.preamble)
            lines += [""] * title + file.lines[title:]
            continue
        kept.append(file)
        if len(kept) > 2 * _RECENT + seen / 2:  # Few headers repeat, and looking costs time.
            continue
        try:
            dialect = find_dialect(file.name, file.lines, namer)
        except NoDataError:
            continue
        if _continues(batch := _Batch(file, dialect, _header(file, dialect)), file):
            batches.append(batch)
    return kept


def _header(file: TextFile, dialect: Dialect) -> str:
    """The lines above the records, without what differs from day to day."""
    title = "\n".join(file.lines[: len(dialect.preamble)]).replace(PurePath(file.name).name, "")
    return "\n".join([_DAILY.sub("", title), *file.lines[len(dialect.preamble) : dialect.start]])


def _continues(batch: _Batch, file: TextFile) -> bool:
    """Whether a file has the batch's header, and whole records from there to its end."""
    dialect, lines = batch.dialect, file.lines
    if file.cells is not None or len(lines) < dialect.start + 2 or lines[-1]:
        return False
    ends = (shape_of(line, (dialect.shape.separator,)) for line in (lines[dialect.start], lines[-2]))
    return _header(file, dialect) == batch.header and all(end and end[0] == dialect.shape for end in ends)
