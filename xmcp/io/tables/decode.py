"""A file's bytes to lines of text, or to the cells of a workbook's sheets."""

import datetime as dt
import io
import os
import re
import zipfile
from dataclasses import dataclass
from typing import Any

import pandas as pd

from xmcp.core.errors import McpError, require, unknown
from xmcp.io.sources import MAX_TABLE_BYTES, NoDataError, Source, find, unpack

MAX_LINES = 40 * 10**6
MAX_SHORT_LINES = 10**6  # too short for a date and a value
MAX_SHEET_CELLS = 3 * 10**7

# A table is no prose, and sound ones are misread if their text is judged as such.
_FIRST_FIT: dict[str, Any] = {"steps": 1, "chunk_size": 1, "threshold": 1e9, "preemptive_behaviour": False}
_FIRST_FIT["cp_isolation"] = ["utf_8", "utf_16", "utf_32", "cp1252"]
_DAY_ZERO = dt.datetime(1899, 12, 31)  # of Excel
# Padding, marks and blanks that show as nothing, and the controls at which `splitlines` would break a line.
_INVISIBLE = dict.fromkeys([*"\0\x1a\f\ufeff\u200b", "<br />", "<br>"], "") | dict.fromkeys(
    "\xa0\u202f\v\x1c\x1d\x1e\x85\u2028\u2029", " "
)


@dataclass(eq=False)
class TextFile:
    """The lines of a text file or of a sheet. The last is "" if the text ends with a line end."""

    name: str
    lines: list[str]
    cells: pd.DataFrame | None = None
    """A sheet's values, with a row for each line. Its `lines` only serve to find the header and the rows."""


def decode(source: Source, encoding: str | None = None, sheet: str | None = None) -> list[TextFile]:
    """The text of a file, or of each sheet of a workbook."""
    from charset_normalizer import from_bytes

    name, content = source.name, b"".join(source.blocks)
    if content.startswith(b"PK\x03\x04"):
        return _sheets(name, content, sheet)
    try:
        decoded = content.decode(encoding) if encoding else from_bytes(content, **_FIRST_FIT).best()
    except (LookupError, TypeError, UnicodeError) as error:
        raise McpError(f"{name} cannot be read with encoding={encoding!r}: {error}.") from error
    if decoded is None:
        raise NoDataError(
            f"{name} is binary, or text that needs encoding=, such as 'gb18030'. Open NetCDF and GRIB with "
            "xmcp.open_reanalysis(). Export a logger's own files and .xls as text or .xlsx."
        )
    text = str(decoded)
    for mark, replacement in _INVISIBLE.items():
        text = text.replace(mark, replacement) if mark[0] in text else text
    if not text or text.isspace():
        raise NoDataError(f"{name} is empty. Export or download it again.")
    if len(text) > MAX_SHORT_LINES and (count := max(map(text.count, "\r\n"))) > MAX_SHORT_LINES:
        if count > MAX_LINES:
            raise McpError(f"{name} has more than the limit of {MAX_LINES:,} lines. Split it up.")
        if len(text) < 10 * count:
            raise NoDataError(f"{name} has over the limit of {MAX_SHORT_LINES:,} nearly empty lines.")
    return [TextFile(name, text.splitlines() + [""] * text.endswith(("\n", "\r")))]


def decode_file(path: str | os.PathLike[str]) -> list[TextFile]:
    """The text or the sheets of one file, which may be compressed."""
    texts = [decode(source) for file, _ in find(path)[:2] for source in unpack(file, MAX_TABLE_BYTES)]
    if len(texts) != 1:
        raise McpError(
            f"{os.fspath(path)!r} holds several files, or none. Unpack it if need be, and name one."
        )
    return texts[0]


def _sheets(name: str, content: bytes, sheet: str | None) -> list[TextFile]:
    require("openpyxl", "io", "Reading an Excel workbook")
    try:
        _check_extent(content)
        sheets = pd.read_excel(io.BytesIO(content), None, header=None, dtype=object, na_filter=False)
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise
        raise McpError(f"{name} cannot be read as a workbook: {error!s:.200}. Save it as CSV.") from error
    if sheet is not None and sheet not in list(sheets):
        raise unknown("sheet", sheet, sheets)
    return [_sheet(f"{name}[{title}]", cells) for title, cells in sheets.items() if sheet in (None, title)]


def _check_extent(content: bytes) -> None:
    """Refuse a sheet that pandas would pad beyond any memory, as one stray cell far away makes it."""
    from openpyxl.utils import column_index_from_string

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for xml in (archive.read(member) for member in archive.namelist() if "worksheets/" in member):
            columns = {letters.decode() for letters in set(re.findall(rb' r="([A-Z]{1,3})\d', xml))}
            rows = max(map(int, re.findall(rb'<row r="(\d+)', xml)), default=0)
            if rows * max(map(column_index_from_string, columns), default=0) > MAX_SHEET_CELLS + len(xml):
                raise ValueError(f"a sheet spans more than the limit of {MAX_SHEET_CELLS:,} empty cells")


def _sheet(name: str, cells: pd.DataFrame) -> TextFile:
    cells = cells.map(_plain_cell)
    rows = [["" if pd.isna(cell) else str(cell) for cell in row] for row in cells.to_numpy().tolist()]
    if cells.shape[1] <= 1:  # Text that was pasted into the first column still has its own separators.
        return TextFile(name, [*map("".join, rows), ""])
    return TextFile(name, [*("\t".join(row).replace('"', "'") for row in rows), ""], cells)


def _plain_cell(value: object) -> object:
    """A cell's value, with None for an empty one. A time of day, which may be 24:00, is spelt out."""
    if isinstance(value, dt.datetime) and value.year > 1900:
        return pd.Timestamp(value).round("s")  # Excel counts in days, and a filled column drifts.
    if isinstance(value, dt.time):
        value = dt.datetime.combine(_DAY_ZERO, value)
    value = value - _DAY_ZERO if isinstance(value, dt.datetime) else value
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return " ".join(value.split()) or None if isinstance(value, str) else value
