"""The one parser: lines of text to tables of columns, on pandas."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, compress, groupby, islice, pairwise

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.io.sources import NoDataError
from xmcp.io.tables.cell_kinds import (
    BLANKS,
    MONTH_FIRST,
    cell_kind,
    is_comment,
    is_unit,
    split,
    tabbed,
    time_part,
)
from xmcp.io.tables.dialect import MAX_HEADER, Dialect, Namer, find_dialect, is_blank, is_header, shape_of
from xmcp.io.tables.numbers import decimal_mark
from xmcp.io.tables.table import Table

_NOTHING = ("", "NaN", "NAN", "nan", "NA", "MM")  # the commonest; others are found with the text
_SAMPLE = 50
_BATCH = 1000
_SETTING = re.compile(r"\W*[^\W\d][^=:]{0,80}[=:]|\W*\[.*\]")
_MOST_EMPTY_CELLS = 2 * 10**7
_MOST_WORK = 10**7
"""Characters that are no records, and that take far longer than records do: stray lines, and new headers."""


def read_tables(name: str, lines: list[str], in_sheet: bool, namer: Namer) -> Iterator[Table]:
    """Each table in a text. There are several where files were pasted together or the columns changed."""
    top, preamble, work = 0, None, 0
    _join_quoted_lines(lines)
    while top < len(lines):
        try:
            dialect = find_dialect(name, lines[top : top + MAX_HEADER], namer)
        except NoDataError:
            if top:
                return
            raise
        dialect = replace(dialect, start=top + dialect.start)
        preamble = dialect.preamble if preamble is None or dialect.preamble else preamble
        table = Table(name, preamble, pd.DataFrame(), [], None, in_sheet)
        records, numbers, end = _records(table, lines, dialect, top)
        work += (top > 0) * (len(table.text) + 500 * len(dialect.names) + 5000)
        if work > _MOST_WORK + 500 * end:
            raise McpError(
                f"{name} has a new header every few rows, up to line {end:,}. Keep the first header only, "
                "or split the file."
            )
        _parse(table, records, numbers, dialect, whole=end < len(lines) or numbers[-1] < len(lines))
        yield table
        top = end


def _join_quoted_lines(lines: list[str]) -> None:
    """Put quoted text that has line breaks on one line, in place. Empty lines keep the numbering."""
    odd = (i for i, line in enumerate(lines) if '"' in line and line.count('"') % 2)
    for first, last in pairwise(list(islice(odd, 200_000))):
        opened = re.search(r'(^|[,;\t|]) *"[^"]*$', lines[first][-2000:].replace('""', ""))
        closed = re.match(r'[^"]*" *([,;\t|]|$)', lines[last][:2000].replace('""', ""))
        if opened and closed and last - first <= 10 and lines[first].count('"') % 2:
            rest = lines[first + 1 : last + 1]
            if not any(shape_of(line.partition('"')[0]) for line in rest):
                lines[first : last + 1] = [" ".join([lines[first], *rest]), *[""] * len(rest)]


def _records(table: Table, lines: list[str], dialect: Dialect, top: int) -> tuple[list[str], Array, int]:
    """The records of the table whose header starts at `top`, their line numbers, and the next table's top."""
    head, end = set(lines[top : dialect.start]), len(lines)
    strays: list[int] = []
    lost: list[int] = []
    for _, group in groupby(enumerate(_strays(table.name, lines, dialect, head)), key=lambda p: p[1] - p[0]):
        run = [i for _, i in group]
        new = [i for i in run if lines[i] not in head and not is_blank(lines[i])]
        closing = run[-1] + 1 == len(lines)
        if new and not closing and any(is_header(lines[i], dialect.shape.separator) for i in run if lines[i]):
            end = run[0]
            break
        strays += run
        text = [i for i in new if not is_comment(lines[i])]
        # A lone last line without its line end may be the start of a record.
        may_be_cut = text == [len(lines) - 1] and dialect.shape.stamp != 0
        if closing and not may_be_cut and _is_footer([lines[i] for i in text]):
            table.footer = [lines[i] for i in new]
            table.notes += [f"left out the closing lines from line {i + 1}" for i in text[:1]]
        else:
            lost += text
    if lost:
        table.held_warnings.append(
            _dropped(table.name, "without a date", len(lost), lost[0] + 1, lines[lost[0]])
        )
    kept = np.ones(end - dialect.start, dtype=bool)
    kept[np.array(strays, dtype=int) - dialect.start] = False
    records = list(compress(lines[dialect.start : end], kept.tolist()))
    return records, np.flatnonzero(kept) + dialect.start + 1, end


def _is_footer(lines: list[str]) -> bool:
    """Whether the lines that end a file are a few remarks or a list of settings, and not damaged records."""
    if len(lines) <= _SAMPLE and all(re.search(r"[^\W\d]{3}", line) for line in lines):
        return True
    return sum(_SETTING.match(line[:200]) is not None for line in lines) >= 0.8 * len(lines)


def _strays(name: str, lines: list[str], dialect: Dialect, head: set[str]) -> Iterator[int]:
    """The lines below the header that are no records. Cheap tests come first, as nearly all pass them."""
    separator, stamp, _ = dialect.shape
    column = stamp
    if column is None:
        column = [*map(cell_kind, split(lines[dialect.start], separator)), "number"].index("number")
    skip = r"\s*\S+\s" if separator == BLANKS else f"[^{separator}]*[{separator}]"
    lead = "[-+]?" if stamp is None else MONTH_FIRST
    likely = re.compile(rf"(?:{skip}){{{column}}}[ \"']*{lead}\d", re.IGNORECASE).match
    work = 0
    for at in range(dialect.start + 1, len(lines), _BATCH):
        batch = lines[at : at + _BATCH]
        if not column and min(batch) >= "0" and max(batch) < ":":
            continue
        for i, line in enumerate(batch, at):
            if line and likely(line):
                continue
            if line and line not in head and not is_blank(line):
                if (
                    stamp is not None
                    and (record := shape_of(line, (separator,)))
                    and record[0].stamp == stamp
                ):
                    continue
                if (work := work + 50 + min(len(line), 5000)) > _MOST_WORK + 5 * i:
                    raise McpError(
                        f"{name} has too many lines without a date among its rows, such as line {i + 1:,}: "
                        f"{line.strip()[:60]!r}. Remove them, or give each row its date and time."
                    )
            yield i


def _dropped(name: str, why: str, count: int, number: int, line: str) -> str:
    lines = "1 line" if count == 1 else f"{count} lines"
    return f"{name}: dropped {lines} {why}, from line {number}: {line.strip()[:60]!r}."


def _parse(table: Table, records: list[str], numbers: Array, dialect: Dialect, whole: bool) -> None:
    """Fill the table from its records. `whole` says that the last of them has its line end."""
    separator = dialect.shape.separator
    if separator == BLANKS:
        records, separator = tabbed("\n".join(records)).split("\n"), "\t"
    sample = [split(record, separator) for record in records[:: max(1, len(records) // _SAMPLE)]]
    table.decimal = decimal_mark(chain.from_iterable(sample))
    dialect = _named_fully(table.name, dialect, sample, int(numbers[0]))
    width = len(dialect.names)
    if width > 20 and width * len(records) > max(10**6, 2 * sum(map(len, records))):
        short = min(range(len(records)), key=lambda i: len(records[i]))  # Padding would fill any memory.
        raise _width_error(table.name, numbers[short], len(split(records[short], separator)), width)
    if width * len(records) > _MOST_EMPTY_CELLS and sum(map(len, records)) < 1.1 * width * len(records):
        raise McpError(
            f"{table.name} has {width:,} columns in {len(records):,} rows, and nearly all cells are empty. "
            "Export only the columns that are in use."
        )
    if not table.in_sheet and _cut_short([split(record, separator) for record in records[-_SAMPLE:]], whole):
        table.held_warnings.append(
            f"{table.name}: dropped the last line, which is cut short: {records[-1][:60]!r}."
        )
        records, numbers = records[:-1], numbers[:-1]

    frame = _read(records, separator, width, table.decimal, evened=False)
    if frame is None:
        records, numbers = _evened(table, records, numbers, separator, dialect)
        frame = _read(records, separator, width, table.decimal, evened=True)
    if frame is None:
        raise McpError(f"{table.name} cannot be parsed. Check its quotes and separators, or export it again.")
    frame.index = pd.Index(numbers)
    frame.columns = names = _unique(dialect.names, dialect.rows)
    for row in dialect.rows:
        if dialect.shape.separator != BLANKS or len(row) == width:
            table.rows.append(dict(zip(names, row, strict=False)))
        elif any(map(is_unit, row)):
            table.held_warnings.append(
                f"{table.name}: the units {' '.join(row)[:60]!r} cannot be matched to the {width} columns, "
                "and are left out. Give them with .mcp.wind(units=...)."
            )
    if dialect.shape.separator != BLANKS:
        over = (split(line[:50_000], separator) for line in dialect.preamble[-10:])
        table.above = [dict(zip(names, row, strict=True)) for row in over if len(row) == width]
    unnamed = [name for name, given in zip(names, dialect.names, strict=True) if not given]
    fillers = [
        name
        for name in unnamed
        if frame[name].isna().all() or (name == names[0] and _is_row_number(frame[name]))
    ]
    table.frame = frame.drop(columns=fillers) if fillers else frame


def _read(
    records: list[str], separator: str, width: int, decimal: str | None, evened: bool
) -> pd.DataFrame | None:
    """The records through pandas, or None if some need mending first."""
    feed = _Feed(records, separator, width)
    # Skipping blanks slows pandas by a third, and any that are left are trimmed afterwards.
    sample = separator.join(["", *records[:: max(1, len(records) // _SAMPLE)]])
    padded = evened or f"{separator} " in sample or '"' in sample
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # Mixed columns are converted afterwards.
        try:
            frame = pd.read_csv(
                feed,
                sep=separator,
                decimal="," if decimal == "," else ".",
                na_values=_NOTHING,
                keep_default_na=False,
                skipinitialspace=padded,
            )
        except pd.errors.ParserError:
            return None
    even = evened or feed.separators == (width - 1) * len(records)
    return frame if even and len(frame) == len(records) and isinstance(frame.index, pd.RangeIndex) else None


class _Feed(io.TextIOBase):
    """Records as a file for pandas, a batch at a time. It counts the separators: pandas pads short rows."""

    def __init__(self, records: list[str], separator: str, width: int) -> None:
        self.records, self.separator, self.at, self.separators = records, separator, 0, 0
        self.header = separator.join(map(str, range(width))) + "\n"

    def read(self, size: int | None = -1, /) -> str:
        batch = "\n".join([*self.records[self.at : self.at + _BATCH], ""])
        self.separators += int(
            np.count_nonzero(np.frombuffer(batch.encode(), np.uint8) == ord(self.separator))
        )
        header, self.header, self.at = self.header, "", self.at + _BATCH
        return header + batch


def _evened(
    table: Table, records: list[str], numbers: Array, separator: str, dialect: Dialect
) -> tuple[list[str], Array]:
    """The records without open quotes or spare separators, and without those whose cells fit no columns."""
    width, kept = len(dialect.names), []
    good = np.ones(len(records), dtype=bool)
    for i, record in enumerate(records):
        if record.count('"') % 2:
            record = record.replace('"', "")  # A quote left open would swallow the lines below.
        if '"' in record or record.count(separator) != width - 1:
            cells = split(record, separator)
            # Between blanks, nothing shows which of a short line's values is absent.
            good[i] = not any(cells[width:]) and (len(cells) >= width or dialect.shape.separator != BLANKS)
            record = separator.join('"' + cell.replace('"', '""') + '"' for cell in cells[:width])
        if good[i]:
            kept.append(record)
    if (lost := len(records) - len(kept)) > 0:
        first = int(np.argmin(good))
        if lost > max(1, 0.05 * len(records)) or not kept:
            raise _width_error(table.name, numbers[first], len(split(records[first], separator)), width)
        table.held_warnings.append(
            _dropped(table.name, f"with other than {width} cells", lost, numbers[first], records[first])
        )
    return kept, numbers[good]


def _is_row_number(column: pd.Series) -> bool:
    """Whether a column only numbers the rows."""
    return bool(column.dtype.kind == "i" and (np.diff(column) == 1).all() and column.min() < 2)


def _width_error(name: str, line: int, cells: int, names: int) -> McpError:
    return McpError(
        f"{name}: line {line} has {cells} cells under {names} column names, so the values cannot be matched "
        "to their columns. Use a separator that no name or number contains, such as a semicolon."
    )


def _named_fully(name: str, dialect: Dialect, sample: list[list[str]], line: int) -> Dialect:
    """The dialect with a name, be it empty, for each cell of a usual record."""
    names, usual = dialect.names, Counter(map(len, sample)).most_common(1)[0][0]
    if len(names) == usual or (len(names) > usual and dialect.shape.separator != BLANKS):
        return dialect
    cells = next(cells for cells in sample if len(cells) == usual)
    after = usual if dialect.shape.stamp is None else dialect.shape.stamp + 1
    if (
        len(names) == usual - 1
        and after < usual
        and cell_kind(cells[after]) == "clock"
        and not time_part([*names, ""][after])
    ):
        names, *rows = ([*row[:after], "", *row[after:]] for row in (names, *dialect.rows))
        return replace(dialect, names=names, rows=rows)
    if len(names) > usual or any(cells[len(names) :]):
        raise _width_error(name, line, usual, len(names))
    return replace(dialect, names=names + [""] * (usual - len(names)))


def _cut_short(rows: list[list[str]], whole: bool) -> bool:
    """Whether the last row stops early, as when a file is copied while the logger writes."""
    widths = [len(row) for row in rows[:-1]]
    if not widths:
        return False
    if len(rows[-1]) < (min(widths) if whole else np.median(widths)):
        return True
    if whole:
        return False
    # With every cell begun and no line end, only a last cell unlike all those above shows the cut.
    *above, last = (row[-1] for row in rows)
    if not last:
        return len(above) > 4 and all(above)
    if cell_kind(last) == "nothing":
        return last == "-" and last not in above
    tails = [re.search(r"[.,]\d*$|$", cell) for cell in (*above, last) if cell_kind(cell) != "nothing"]
    *places, own = [len(tail[0]) for tail in tails if tail]
    return (own == 1 and 1 not in places) or (len(places) > 9 and len(set(places)) == 1 and own < places[0])


def _unique(names: list[str], rows: list[list[str]]) -> list[str]:
    """Names that differ: a repeated one takes the statistic or height under it, or else a number."""
    names = [name or f"column {i + 1}" for i, name in enumerate(names)]
    for row in rows:
        counts = Counter(names)
        for i, (name, cell) in enumerate(zip(names, row, strict=False)):
            if counts[name] > 1 and cell and not is_unit(cell):
                names[i] = f"{name} {cell}"
    taken: Counter[str] = Counter()
    for i, name in enumerate(names):
        while taken[names[i]]:
            taken[name] += 1
            names[i] = f"{name} ({taken[name]})"
        taken[names[i]] += 1
    return names
