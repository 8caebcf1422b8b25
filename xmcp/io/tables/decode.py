"""From bytes to lines of text: encodings, line ends, and the sheets of a workbook."""

import codecs
import datetime as dt
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import chain

from xmcp.core.errors import McpError, require, unknown
from xmcp.io.sources import NoDataError, Source
from xmcp.io.tables.dialect import shape_of

MAX_LINE = 10**6
MAX_LINES = 40 * 10**6
MAX_IDLE_LINES = 2 * 10**6
"""A text may have this many more lines without data than with; a sheet's empty rows are half as many."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GRIDDED = "Open it with xmcp.open_reanalysis()."
_BINARY = {
    (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"): f"a NetCDF file, not a table. {_GRIDDED}",
    (b"GRIB",): f"a GRIB file, not a table. {_GRIDDED}",
    (b"\xd0\xcf\x11\xe0",): "a binary workbook, old (.xls) or encrypted. Save it as .xlsx or CSV.",
    (b"PAR1",): "a binary Parquet file. Read it with pandas.read_parquet(); the result has .mcp too.",
    (b'"TOB1"', b'"TOB2"', b'"TOB3"'): "a binary Campbell file. Convert it to TOA5 first.",
    (b"%PDF",): "a binary PDF document, not a table. Export the data as text.",
}
_WORDS_FOR_WIND = (
    ("风速", "gb18030"),
    ("風速", "cp932"),
    ("風速", "cp950"),
    ("풍속", "cp949"),
    ("ветр", "cp1251"),
    ("rędko", "cp1250"),
    ("zgar H\u0131", "cp1254"),
)
_CONTROL = bytes(set(range(32)) - set(b"\t\n\r\f\x1a"))
# Padding, marks and blanks that show as nothing, and the controls at which `splitlines` would break a line.
_INVISIBLE = dict.fromkeys([*"\0\x1a\f\ufeff\u200b", "<br />", "<br>"], "") | dict.fromkeys(
    "\xa0\u202f\v\x1c\x1d\x1e\x85\u2028", " "
)


def text_lines(source: Source, sheet: str | None) -> Iterator[tuple[str, list[str]]]:
    """The name and lines of a text file, or of each sheet. The last line is "" if the text ends whole."""
    head = next(source.blocks, b"")
    if head.startswith(b"PK"):
        yield from _sheets(source.name, b"".join([head, *source.blocks]), sheet)
        return
    encoding, lines = _encoding(source.name, head[:4096]), [""]
    encoding = _by_word_for_wind(head[:50_000]) if encoding == "utf-8" else encoding
    idle = 0.0
    # What is packed may prove too large, and that is far cheaper to find out before it is split.
    for text in _decoded(chain([head], list(source.blocks) if source.packed else source.blocks), encoding):
        for mark, replacement in _INVISIBLE.items():
            if mark[0] in text and mark in text:  # One character is far quicker to look for.
                text = text.replace(mark, replacement)
        new = (lines.pop() + text).splitlines()
        if new and len(new[0]) > MAX_LINE:  # No other can be: a block is not that long.
            raise McpError(
                f"{source.name} has a line that is too long: the limit is {MAX_LINE:,} characters. "
                "A table has one line for each time step."
            )
        lines += new
        if len(lines) > MAX_IDLE_LINES / 2 and (idle := idle + _excess_of_idle(new)) > MAX_IDLE_LINES / 2:
            raise NoDataError(
                f"{source.name} has millions of lines that are no rows of data, such as "
                f"{new[len(new) // 2][:60]!r}. A table has a date and time in each line."
            )
        if len(lines) > MAX_LINES:
            raise McpError(f"{source.name} has more than the limit of {MAX_LINES:,} lines. Split it up.")
        if text.endswith(("\n", "\r")) or not new:
            lines.append("")
    if not any(line.strip() for line in lines):
        raise NoDataError(f"{source.name} is empty. Export or download it again.")
    yield source.name, lines


def _excess_of_idle(lines: list[str]) -> float:
    """About how many more of these lines cannot be records than can, judged from a few of them."""
    sample = [lines[int(len(lines) * (k * 0.618034 % 1))][:500] for k in range(1, 8)] if lines else [""]
    idle = [not _may_be_record(line) for line in sample]
    return len(lines) * (2 * sum(idle) / len(idle) - 1)


def _may_be_record(start: str) -> bool:
    """Whether a line may be a record. The start of a long one need only hold a year."""
    if len(start) > 40 and re.search(r"(19|20)\d\d", start):
        return True
    return len(start) > 8 and shape_of(start) is not None


def _encoding(name: str, head: bytes) -> str:
    """The encoding that the first bytes show. It refuses binary files before the rest is read."""
    for magics, what in _BINARY.items():
        if head.startswith(magics):
            raise NoDataError(f"{name} is {what}")
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.01 * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    # Loggers pad a file with zeros after a power cut.
    used = head.rstrip(b"\0") or head
    if len(used) - len(used.translate(None, _CONTROL)) > 0.02 * len(used):
        raise NoDataError(
            f"{name} is a binary file, not a table. Export it as text or .xlsx with the logger's own "
            "software."
        )
    return "utf-8"


def _by_word_for_wind(head: bytes) -> str:
    """The code page in which text that is not UTF-8 has a word for wind; "utf-8" if there is none."""
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return next((page for word, page in _WORDS_FOR_WIND if word.encode(page) in head), "utf-8")
    return "utf-8"


def _decoded(blocks: Iterable[bytes], encoding: str) -> Iterator[str]:
    """The text block by block, which spares copies of the whole. What is not UTF-8 is Windows-1252."""
    decoder = codecs.getincrementaldecoder(encoding)("strict" if encoding == "utf-8" else "replace")
    after_return = False
    for block in blocks:
        try:
            text = decoder.decode(block)
        except UnicodeDecodeError:
            block = decoder.getstate()[0] + block.removeprefix(codecs.BOM_UTF8)
            decoder = codecs.getincrementaldecoder("cp1252")("replace")
            text = decoder.decode(block)
        yield text.removeprefix("\n") if after_return else text
        after_return = text.endswith("\r")


def _sheets(name: str, raw: bytes, sheet: str | None) -> list[tuple[str, list[str]]]:
    openpyxl = require("openpyxl", "io", "Reading an Excel workbook")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            sheets, spare = [], 10**7 + 10 * len(raw)
            for title in pages if sheet is None else {sheet} & set(pages):
                pages[title].reset_dimensions()
                rows = []
                for row in pages[title].iter_rows(values_only=True):
                    # One far cell in each row costs the file a few bytes, and us all the cells before it.
                    if (spare := spare - len(row) - 1) < 0:
                        raise ValueError("it has far more empty cells than full ones")
                    rows.append([_cell(value) for value in row])
                sheets.append((f"{name}[{title}]", _lines(rows)))
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise
        raise McpError(f"{name} cannot be read as a workbook: {error}. Save it again, or as CSV.") from error
    if not sheets:
        raise unknown("sheet", sheet, pages)
    return sheets


def _lines(rows: list[list[str]]) -> list[str]:
    if max(map(len, rows), default=0) <= 1:
        # Text that was pasted into the first column still has its own separators.
        return [*("".join(row) for row in rows), ""]
    return [*("\t".join(_quoted(cell) for cell in row) + "\t" * (len(row) == 1) for row in rows), ""]


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if '"' in cell or "\t" in cell else cell


def _cell(value: object) -> str:
    half = dt.timedelta(milliseconds=500)
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.datetime) and value.year <= 1900:
        value = value - dt.datetime(1899, 12, 31)  # A time of day of 24:00.
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dt.datetime):
        # Excel counts in days, and a filled column drifts by milliseconds.
        whole = (value + half).replace(microsecond=0)
        return str(whole if abs(whole - value) < half / 20 else value)
    return "" if value is None else re.sub(r"[\r\n\xa0]+", " ", str(value))
