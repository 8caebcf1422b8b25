"""Tells a table's records from the other lines of its file, for masts, power curves and exclusion lists."""

import re
from collections.abc import Callable, Iterator
from itertools import groupby, islice, pairwise, product
from statistics import median

import numpy as np
import pandas as pd

from xmcp.core.errors import McpError
from xmcp.io.sources import NoDataError
from xmcp.io.tables.cell_kinds import BLANKS, MONTH_FIRST, SEPARATORS, cell_kind, is_blank, is_comment, split
from xmcp.io.tables.decode import MAX_SHORT_LINES, TextFile
from xmcp.io.tables.dialect import MAX_HEADER, Dialect, IsKey, Namer, Shape, find_dialect, is_header, shape_of
from xmcp.io.tables.table import MOST_DAMAGE, Table

MAX_LINE = 10**6

_BATCH = 1000
_LONGEST_TITLE, _LONGEST_REMARK = 500, 50  # lines above a list, and below any table
_SETTING = re.compile(r"\W*[^\W\d][^=:]{0,80}[=:]|\W*\[.*\]")
_MOST_WORK = 10**7
"""Characters that are no records, and that take far longer than records do: stray lines, and new headers."""


def timed_tables(file: TextFile, namer: Namer, known: list[tuple[Dialect, list[str]]]) -> Iterator[Table]:
    """Each table with times, not yet parsed. Files that were pasted together have several.

    `known` gathers the layout and the lines of earlier files, so that daily files share one search.
    """
    lines, top, work = _checked_lines(file), 0, 0
    if (dialect := next(filter(None, (_reused(*each, lines) for each in known[-20:])), None)) is None:
        known.append((dialect := find_dialect(file.name, lines, namer), lines))
    while True:
        table, top = _records(file, dialect, top)
        if file.cells is None and _cut_short(table, whole=top < len(lines) or table.labels[-1] + 1 < top):
            table.drop(table.labels[-1:], "lines that are cut short")
            table.records, table.labels = table.records[:-1], table.labels[:-1]
        yield table
        try:
            below = find_dialect(file.name, lines[top : top + MAX_HEADER], namer)
        except NoDataError:
            return table.drop([i for i in range(top, len(lines)) if lines[i]], "lines under another header")
        dialect = below._replace(start=top + below.start, preamble=below.preamble or dialect.preamble)
        work += sum(map(len, dialect.preamble)) + 500 * len(dialect.names) + 5000
        if work > _MOST_WORK + 500 * top:
            raise McpError(f"{file.name} has a new header every few rows. Keep the first, or split the file.")


def read_numbers(file: TextFile, is_key: IsKey) -> Table:
    """The one table of numbers in a file, such as a power curve. A row that cannot be read is an error."""
    dialect = find_dialect(file.name, _checked_lines(file, MAX_SHORT_LINES), None, is_key)
    for row in dialect.rows:  # A damaged first record is no row of units.
        if "number" in map(cell_kind, row) and "text" not in map(cell_kind, row[1:]):
            raise McpError(f"{file.name}: the row {' '.join(row)[:60]!r} lacks a number. Correct it.")
    return _records(file, dialect, 0, strict=True)[0].parse()


def read_list(file: TextFile, are_names: Callable[[list[str]], bool]) -> pd.DataFrame:
    """All the rows under the first line whose cells `are_names`, such as those of a list of exclusions."""
    lines = _checked_lines(file, MAX_SHORT_LINES)
    for (at, head), separator in product(enumerate(lines[:_LONGEST_TITLE]), SEPARATORS):
        if are_names(names := split(head[:5000].lstrip("# "), separator)):
            dialect = Dialect(Shape(separator, None, len(names)), at + 1, lines[:at], names, [])
            below = enumerate(lines[at:], at)
            rows = {i: line for i, line in below if not (line == head or is_blank(line) or is_comment(line))}
            table = Table([file], dialect, list(rows.values()), np.array(list(rows)), strict=True)
            return table.parse().frame if rows else pd.DataFrame(columns=names)
    raise NoDataError(f"{file.name} has no line with the right names. It starts with {lines[0][:80]!r}.")


def _checked_lines(file: TextFile, most: float = np.inf) -> list[str]:
    """A file's lines, within the limits. Quoted text with line breaks is put on its first line."""
    lines = file.lines
    if max(map(len, lines)) > MAX_LINE:
        raise NoDataError(f"{file.name} has a line that is too long: the limit is {MAX_LINE:,} characters.")
    if len(lines) > most:
        raise NoDataError(f"{file.name} has more than the limit of {most:,} lines.")
    odd = (i for i, line in enumerate(lines) if '"' in line and line.count('"') % 2)
    for first, last in pairwise(list(islice(odd, 200_000))):
        opened = re.search(r'(^|[,;\t|]) *"[^"]*$', lines[first][-2000:].replace('""', ""))
        closed = re.match(r'[^"]*" *([,;\t|]|$)', lines[last][:2000].replace('""', ""))
        if opened and closed and last - first <= 10 and lines[first].count('"') % 2:
            rest = lines[first + 1 : last + 1]
            if not any(shape_of(line.partition('"')[0]) for line in rest):
                lines[first : last + 1] = [" ".join([lines[first], *rest]), *[""] * len(rest)]
    return lines


def _reused(dialect: Dialect, other: list[str], lines: list[str]) -> Dialect | None:
    """The layout of the `other` lines, if these have its names and such a record in the same place."""
    title, start = len(dialect.preamble), dialect.start
    top = title if title < start else 0  # With no row of names, they may come from any line above.
    record = start and lines[top:start] == other[top:start] and shape_of("".join(lines[start : start + 1]))
    return dialect._replace(preamble=lines[:title]) if record and record[0] == dialect.shape else None


def _records(file: TextFile, dialect: Dialect, top: int, strict: bool = False) -> tuple[Table, int]:
    """The table whose header starts at the line `top`, and the line at which the next one's does."""
    lines, start = file.lines, dialect.start
    head, end, footer, lost = set(lines[top:start]), len(lines), [], []
    strays: list[int] = []
    for _, group in groupby(enumerate(_strays(file, dialect, head)), key=lambda pair: pair[1] - pair[0]):
        run = [i for _, i in group]
        new = [i for i in run if lines[i] not in head and not is_blank(lines[i])]
        closing = run[-1] + 1 == len(lines)
        if new and not (closing or strict) and any(is_header(lines[i], dialect.shape.separator) for i in run):
            end = run[0]
            break
        strays += run
        text = [i for i in new if not is_comment(lines[i])]
        # A lone last line without its line end may be the start of a record.
        may_be_cut = text == [len(lines) - 1] and dialect.shape.stamp != 0 and not strict
        if closing and not may_be_cut and _is_footer([lines[i] for i in text]):
            footer = [lines[i] for i in new]
        else:
            lost += text
    labels = np.delete(np.arange(start, end), np.array(strays, dtype=int) - start)
    records = [line for i, j in pairwise([start - 1, *strays, end]) for line in lines[i + 1 : j]]
    table = Table([file], dialect, records, labels, footer, strict)
    # A row that lacks only its date, as under a spreadsheet's merged cell, is data and no remark.
    most = MOST_DAMAGE if any(re.match(r"[,;\t]+\d\d?:", lines[i]) for i in lost) else np.inf
    table.drop(lost, "lines that are no rows of numbers" if strict else "lines without a date", most=most)
    return table, end


def _is_footer(lines: list[str]) -> bool:
    """Whether the lines that end a file are a few remarks or a list of settings, and not damaged records."""
    if len(lines) <= _LONGEST_REMARK and all(re.search(r"[^\W\d]{3}", line) for line in lines):
        return True
    return sum(_SETTING.match(line[:200]) is not None for line in lines) >= 0.8 * len(lines)


def _strays(file: TextFile, dialect: Dialect, head: set[str]) -> Iterator[int]:
    """The lines below the header that are no records. Cheap tests come first, as nearly all pass them."""
    lines, (separator, stamp, _), work = file.lines, dialect.shape, 0
    kinds = map(cell_kind, split(lines[dialect.start], separator))
    column = [*kinds, "number"].index("number") if stamp is None else stamp
    skip = r"\s*\S+\s" if separator == BLANKS else f"[^{separator}]*[{separator}]"
    lead = "[-+]?[.,]?" if stamp is None else MONTH_FIRST
    likely = re.compile(rf"(?:{skip}){{{column}}}[ \"']*{lead}\d", re.IGNORECASE).match
    for at in range(dialect.start + 1, len(lines), _BATCH):
        batch = lines[at : at + _BATCH]
        if not column and min(batch) >= "0" and max(batch) < ":":
            continue
        for i, line in enumerate(batch, at):
            if likely(line):
                continue
            if line not in head and not is_blank(line):
                record = stamp is not None and shape_of(line, (separator,))
                if record and record[0].stamp == stamp:
                    continue
                if (work := work + 50 + min(len(line), 5000)) > _MOST_WORK + 5 * i:
                    raise McpError(f"{file.name} has too many lines with no date, such as {line[:60]!r}.")
            yield i


def _cut_short(table: Table, whole: bool) -> bool:
    """Whether the last record stops early, as when a file is copied while the logger writes.

    `whole` says that it has its line end.
    """
    separator, last_lines = table.dialect.shape.separator, table.records[-50:]
    if whole and len(split(last_lines[-1], separator)) >= table.dialect.shape.width:
        return False
    *rows, final = (split(line, separator) for line in last_lines)
    if rows and len(final) < (min if whole else median)(map(len, rows)):
        return True
    if whole or not rows:
        return False
    # With every cell begun and no line end, only a last cell unlike all those above shows the cut.
    above, last = [row[-1] for row in rows], final[-1]
    if cell_kind(last) == "nothing":
        return last not in above and (last == "-" or (not last and len(above) > 4))
    tails = [re.search(r"[.,]\d*$|$", cell) for cell in (*above, last) if cell_kind(cell) != "nothing"]
    *places, own = [len(tail[0]) for tail in tails if tail]
    return (own == 1 and 1 not in places) or (len(places) > 9 and len(set(places)) == 1 and own < places[0])
