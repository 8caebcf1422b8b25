"""A file's bytes to lines of text, or to the cells of a workbook's sheets."""

import bisect
import datetime as dt
import io
import os
import re
import zipfile
from dataclasses import dataclass, field

import pandas as pd

from xmcp.core.errors import McpError, require, unknown
from xmcp.io.sources import MAX_TABLE_BYTES, NoDataError, Source, find, unpack

MAX_LINES = 40 * 10**6
MAX_SHORT_LINES = 10**6  # too short for a date and a value
MAX_SHEET_CELLS = 3 * 10**7

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
_GRIDDED = "Open it with xmcp.open_reanalysis()."
_BINARY = {
    (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"): f"a NetCDF file, not a table. {_GRIDDED}",
    (b"GRIB",): f"a GRIB file, not a table. {_GRIDDED}",
    (b"\xd0\xcf\x11\xe0",): "a binary workbook, old (.xls) or encrypted. Save it as .xlsx or CSV.",
    (b"PAR1",): "a binary Parquet file. Read it with pandas.read_parquet(); the result has .mcp too.",
    (b'"TOB1"', b'"TOB2"', b'"TOB3"'): "a binary Campbell file. Convert it to TOA5 first.",
    (b"%PDF",): "a binary PDF document, not a table. Export the data as text.",
}
# Padding, marks and blanks that show as nothing, and the controls at which `splitlines` would break a line.
_INVISIBLE = dict.fromkeys([*"\0\x1a\f\ufeff\u200b", "<br />", "<br>"], "") | dict.fromkeys(
    "\xa0\u202f\v\x1c\x1d\x1e\x85\u2028\u2029", " "
)


@dataclass
class TextFile:
    """The lines of a text file, of a sheet, or of several files that have the same header."""

    name: str
    lines: list[str]
    """The last is "" if the text ends with a line end."""
    cells: pd.DataFrame | None = None
    """A sheet's values, with a row for each line. Its `lines` only serve to find the header."""
    appended: list[tuple[int, str]] = field(default_factory=list)
    """The name of each further file, after the number of lines above it."""

    @property
    def names(self) -> list[str]:
        """The name of each file that is part of this."""
        return [self.name, *(name for _, name in self.appended)]

    def place(self, line: int) -> str:
        """Where a line is, for a message: 'mast.csv, line 7'."""
        parts = [(0, self.name), *self.appended]
        above, name = parts[bisect.bisect_left(parts, (line, "")) - 1]
        return f"{name}, line {line - above:,}"


def decode(source: Source, encoding: str | None = None, sheet: str | None = None) -> list[TextFile]:
    """The text of a file, or of each sheet of a workbook."""
    head = next(source.blocks, b"")
    for magics, what in _BINARY.items():
        if head.startswith(magics):
            raise NoDataError(f"{source.name} is {what}")
    content = b"".join([head, *source.blocks])
    if content.startswith(b"PK\x03\x04"):
        return _sheets(source.name, content, sheet)
    text = _text(source.name, content, encoding)
    for mark, replacement in _INVISIBLE.items():
        if mark[0] in text:
            text = text.replace(mark, replacement)
    if not text or text.isspace():
        raise NoDataError(f"{source.name} is empty. Export or download it again.")
    if len(text) > MAX_SHORT_LINES and (count := max(map(text.count, "\r\n"))) > MAX_SHORT_LINES:
        if count > MAX_LINES:
            raise McpError(f"{source.name} has more than the limit of {MAX_LINES:,} lines. Split it up.")
        if len(text) < 10 * count:
            raise NoDataError(f"{source.name} has over the limit of {MAX_SHORT_LINES:,} nearly empty lines.")
    return [TextFile(source.name, text.splitlines() + [""] * text.endswith(("\n", "\r")))]


def decode_file(path: str | os.PathLike[str]) -> list[TextFile]:
    """The text or the sheets of one file, which may be compressed."""
    if len(files := find(path)) > 1:
        raise McpError(f"{os.fspath(path)!r} stands for {len(files)} files. Name one.")
    texts = [decode(source) for source in unpack(files[0][0], MAX_TABLE_BYTES)]
    if len(texts) != 1:
        raise McpError(f"{files[0][0].name} holds {len(texts)} files. Unpack it, and name one.")
    return texts[0]


def _text(name: str, content: bytes, encoding: str | None) -> str:
    from charset_normalizer import from_bytes

    if encoding is not None:
        try:
            return content.decode(encoding)
        except (LookupError, TypeError, UnicodeError) as error:
            raise McpError(f"{name} cannot be read with encoding={encoding!r}: {error}.") from error
    # A table is no prose, and sound ones are misread if judged as such. So the first encoding that fits wins.
    match = from_bytes(
        content, steps=1, chunk_size=1, threshold=1e9, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    ).best()
    if match is None or len(re.findall("[\x01-\x08\x0e-\x19]", (text := str(match))[:1000])) > 20:
        raise NoDataError(
            f"{name} is a binary file, or text in an unusual encoding. Export it as UTF-8 or .xlsx with the "
            "logger's own software, or name its encoding, as in read_mast(..., encoding='gb18030')."
        )
    return text


def _sheets(name: str, content: bytes, sheet: str | None) -> list[TextFile]:
    require("openpyxl", "io", "Reading an Excel workbook")
    try:
        _check_extent(content)
        with pd.ExcelFile(io.BytesIO(content), engine="openpyxl") as book:
            titles = book.sheet_names
            chosen = [title for title in titles if sheet in (None, title)]
            sheets = pd.read_excel(book, chosen, header=None, dtype=object, na_filter=False) if chosen else {}
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise
        raise McpError(
            f"{name} cannot be read as a workbook: {str(error)[:200]}. Save it again, or as CSV."
        ) from error
    if not sheets:
        raise unknown("sheet", sheet, titles)
    return [_sheet(f"{name}[{title}]", cells.map(_plain_cell)) for title, cells in sheets.items()]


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
    rows = [["" if pd.isna(cell) else str(cell) for cell in row] for row in cells.to_numpy().tolist()]
    if cells.shape[1] <= 1:  # Text that was pasted into the first column still has its own separators.
        return TextFile(name, [*map("".join, rows), ""])
    return TextFile(name, [*("\t".join(row).replace('"', "'") for row in rows), ""], cells)


def _plain_cell(value: object) -> object:
    """A number as it is, an empty cell as None, and a date or a time of day as ISO text."""
    if isinstance(value, str):
        return " ".join(value.split()) or None
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.datetime) and value.year <= 1900:
        value = value - dt.datetime(1899, 12, 31)  # a time of day of 24:00
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dt.datetime):
        # Excel counts in days, and a filled column drifts by milliseconds.
        whole = (value + dt.timedelta(milliseconds=500)).replace(microsecond=0)
        return str(whole if abs(whole - value) < dt.timedelta(milliseconds=25) else value)
    return value
