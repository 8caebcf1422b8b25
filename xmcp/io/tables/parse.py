"""The table reader of masts, power curves and exclusion lists: lines of text to columns, through pandas."""

import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import compress, groupby, islice, pairwise, zip_longest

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
from xmcp.io.tables.decode import TextFile
from xmcp.io.tables.dialect import (
    MAX_HEADER,
    Dialect,
    IsKey,
    Namer,
    dialect_by_names,
    find_dialect,
    is_blank,
    is_header,
    shape_of,
)
from xmcp.io.tables.numbers import decimal_mark
from xmcp.io.tables.table import Table

MAX_LINE = 10**6
MAX_IDLE_LINES = 10**6
"""Beyond this many lines, most must be records."""

_NOTHING = ("", "NaN", "NAN", "nan", "NA", "MM")  # the commonest; others are found with the text
_SAMPLE = 50
_BATCH = 1000
_CELLS_AT_ONCE = 10**6
_SETTING = re.compile(r"\W*[^\W\d][^=:]{0,80}[=:]|\W*\[.*\]")
_MOST_EMPTY_CELLS = 2 * 10**7
_MOST_WORK = 10**7
"""Characters that are no records, and that take far longer than records do: stray lines, and new headers."""


def read_timed_tables(file: TextFile, namer: Namer) -> Iterator[Table]:
    """Each table with times. There are several where files were pasted together or the columns changed."""
    name, lines = file.name, _checked_lines(file)
    top, preamble, work = 0, None, 0
    while top < len(lines):
        try:
            dialect = find_dialect(name, lines[top : top + MAX_HEADER], namer)
        except NoDataError:
            if top:
                return
            raise
        dialect = replace(dialect, start=top + dialect.start)
        preamble = dialect.preamble if preamble is None or dialect.preamble else preamble
        table = Table(file, preamble)
        records, numbers, end = _records(table, lines, dialect, top)
        _parse(table, records, numbers, dialect, whole=end < len(lines) or numbers[-1] < len(lines))
        work += (top > 0) * (len(table.text) + 500 * len(dialect.names) + 5000)
        if work > _MOST_WORK + 500 * end:
            raise McpError(
                f"{name} has a new header every few rows, up to line {end:,}. Keep the first header only, "
                "or split the file."
            )
        yield table
        top = end


def read_numbers(file: TextFile, is_key: IsKey) -> Table:
    """The one table of numbers in a file, such as a power curve. A row that cannot be read is an error."""
    dialect = find_dialect(file.name, _checked_lines(file), None, is_key)
    table = Table(file, dialect.preamble, strict=True)
    for row in dialect.rows:  # A damaged first record is no row of units.
        if "number" in map(cell_kind, row) and "text" not in map(cell_kind, row[1:]):
            raise McpError(
                f"{file.name}: the row {' '.join(row)[:60]!r} lacks a number. Correct or remove it."
            )
    records, numbers, _ = _records(table, file.lines, dialect, 0)
    _parse(table, records, numbers, dialect, whole=True)
    return table


def read_list(file: TextFile, are_names: Callable[[list[str]], bool]) -> Table:
    """All the rows under the first line whose cells `are_names`, such as those of a list of exclusions."""
    lines = _checked_lines(file)
    dialect = dialect_by_names(file.name, lines, are_names)
    head, table = lines[dialect.start - 1], Table(file, dialect.preamble, strict=True)
    below = enumerate(lines[dialect.start :], dialect.start + 1)
    rows = {i: line for i, line in below if line != head and not (is_blank(line) or is_comment(line))}
    table.frame = pd.DataFrame(columns=_unique(dialect.names, []))
    if rows:
        _parse(table, list(rows.values()), np.array(list(rows)), dialect, whole=True)
    return table


def _checked_lines(file: TextFile) -> list[str]:
    """A file's lines, each with one whole record, unless they pass a limit."""
    lines = file.lines
    if max(map(len, lines)) > MAX_LINE:
        raise NoDataError(f"{file.name} has a line that is too long: the limit is {MAX_LINE:,} characters.")
    if len(lines) > MAX_IDLE_LINES:
        sample = [lines[int(len(lines) * (k * 0.618034 % 1))] for k in range(1, _SAMPLE)]
        if len(idle := [line for line in sample if shape_of(line) is None]) > 0.9 * len(sample):
            raise NoDataError(
                f"{file.name} has more than the limit of {MAX_IDLE_LINES:,} lines that are no rows of data, "
                f"such as {idle[0][:60]!r}."
            )
    _join_quoted_lines(lines)
    return lines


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
    for _, group in groupby(enumerate(_strays(table.file, lines, dialect, head)), key=lambda p: p[1] - p[0]):
        run = [i for _, i in group]
        new = [i for i in run if lines[i] not in head and not is_blank(lines[i])]
        closing = run[-1] + 1 == len(lines)
        if (
            new
            and not (closing or table.strict)
            and any(is_header(lines[i], dialect.shape.separator) for i in run)
        ):
            end = run[0]
            break
        strays += run
        text = [i for i in new if not is_comment(lines[i])]
        # A lone last line without its line end may be the start of a record.
        may_be_cut = text == [len(lines) - 1] and dialect.shape.stamp != 0 and not table.strict
        if closing and not may_be_cut and _is_footer([lines[i] for i in text]):
            table.footer = [lines[i] for i in new]
            table.notes += [f"left out the closing lines from line {i + 1}" for i in text[:1]]
        else:
            lost += text
    if lost:
        what = "lines that are no rows of numbers" if table.strict else "lines without a date"
        table.note_dropped(len(lost), end - dialect.start - len(strays) + len(lost), what, lost[0] + 1)
    kept = np.ones(end - dialect.start, dtype=bool)
    kept[np.array(strays, dtype=int) - dialect.start] = False
    records = list(compress(lines[dialect.start : end], kept.tolist()))
    return records, np.flatnonzero(kept) + dialect.start + 1, end


def _is_footer(lines: list[str]) -> bool:
    """Whether the lines that end a file are a few remarks or a list of settings, and not damaged records."""
    if len(lines) <= _SAMPLE and all(re.search(r"[^\W\d]{3}", line) for line in lines):
        return True
    return sum(_SETTING.match(line[:200]) is not None for line in lines) >= 0.8 * len(lines)


def _strays(file: TextFile, lines: list[str], dialect: Dialect, head: set[str]) -> Iterator[int]:
    """The lines below the header that are no records. Cheap tests come first, as nearly all pass them."""
    separator, stamp, _ = dialect.shape
    column = stamp
    if column is None:
        column = [*map(cell_kind, split(lines[dialect.start], separator)), "number"].index("number")
    skip = r"\s*\S+\s" if separator == BLANKS else f"[^{separator}]*[{separator}]"
    lead = "[-+]?[.,]?" if stamp is None else MONTH_FIRST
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
                        f"too many lines among the rows have no date, such as {file.place(i + 1)}: "
                        f"{line.strip()[:60]!r}. Remove them, or give each row its date and time."
                    )
            yield i


def _parse(table: Table, records: list[str], numbers: Array, dialect: Dialect, whole: bool) -> None:
    """Fill the table from its records. `whole` says that the last of them has its line end."""
    separator = dialect.shape.separator
    if separator == BLANKS:
        records, separator = tabbed("\n".join(records)).split("\n"), "\t"
    sample = [split(record, separator) for record in records[:: max(1, len(records) // _SAMPLE)]]
    table.decimal = decimal_mark(zip_longest(*sample, fillvalue=""))
    dialect = _named_fully(table.file.place(numbers[0]), dialect, sample)
    width = len(dialect.names)
    if width * len(records) > _MOST_EMPTY_CELLS and sum(map(len, records)) < 1.1 * width * len(records):
        raise McpError(
            f"{table.name} has {width:,} columns in {len(records):,} rows, and nearly all cells are empty. "
            "Export only the columns that are in use."
        )
    if table.file.cells is not None:
        frame = table.file.cells.iloc[numbers - 1].infer_objects().set_axis(numbers)
    else:
        if not table.strict and _cut_short([split(line, separator) for line in records[-_SAMPLE:]], whole):
            table.note_dropped(1, len(records), "lines that are cut short", numbers[-1])
            records, numbers = records[:-1], numbers[:-1]
        if (frame := _read(records, separator, width, table.decimal, evened=False)) is None:
            records, numbers = _evened(table, records, numbers, separator, dialect)
            frame = _read(records, separator, width, table.decimal, evened=True)
        if frame is None:
            raise McpError(f"{table.name} cannot be parsed. Check its quotes and separators.")
        frame.index = pd.Index(numbers)
    frame.columns = names = _unique(dialect.names, dialect.rows)
    for row in dialect.rows:
        if dialect.shape.separator != BLANKS or len(row) == width:
            table.rows.append(dict(zip(names, row, strict=False)))
        else:  # Units that cannot be matched to their columns still show that m/s may not be assumed.
            table.footer.append(" ".join(row))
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
    # Skipping blanks slows pandas by a third, and any that are left are trimmed afterwards.
    sample = separator.join(["", *records[:: max(1, len(records) // _SAMPLE)]])
    padded = evened or f"{separator} " in sample or '"' in sample
    names, rows, parts = separator.join(map(str, range(width))), _CELLS_AT_ONCE // width, []
    # In parts of our own: those of `low_memory` warn of mixed columns, which are converted afterwards.
    for batch in (records[at : at + rows] for at in range(0, len(records), rows)):
        content = "\n".join([names, *batch, ""]).encode(errors="replace")
        separators = np.count_nonzero(np.frombuffer(content, np.uint8) == ord(separator))
        if not evened and separators != (width - 1) * (len(batch) + 1):
            return None  # pandas would pad short rows.
        try:
            part = pd.read_csv(
                io.BytesIO(content),
                sep=separator,
                decimal=decimal or ".",
                na_values=_NOTHING,
                keep_default_na=False,
                skipinitialspace=padded,
                low_memory=False,
            )
        except pd.errors.ParserError:
            return None
        if len(part) != len(batch) or not isinstance(part.index, pd.RangeIndex):
            return None
        parts.append(part)
    return pd.concat(parts) if parts[1:] else parts[0]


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
            raise _width_error(table.file.place(numbers[first]), len(split(records[first], separator)), width)
        table.note_dropped(lost, len(records), f"lines with other than {width} cells", numbers[first])
    return kept, numbers[good]


def _is_row_number(column: pd.Series) -> bool:
    """Whether a column only numbers the rows."""
    return bool(column.dtype.kind == "i" and (np.diff(column) == 1).all() and column.min() < 2)


def _width_error(place: str, cells: int, names: int) -> McpError:
    return McpError(
        f"{place} has {cells} cells under {names} column names, so the values cannot be matched "
        "to their columns. Use a separator that no name or number contains, such as a semicolon."
    )


def _named_fully(place: str, dialect: Dialect, sample: list[list[str]]) -> Dialect:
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
        raise _width_error(place, usual, len(names))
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
