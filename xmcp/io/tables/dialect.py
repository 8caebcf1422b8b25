"""Where a table starts in a text, how its cells are separated, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeAlias

from xmcp.core.errors import McpError, listing
from xmcp.io.sources import NoDataError
from xmcp.io.tables import cell_kinds
from xmcp.io.tables.cell_kinds import BLANKS, SEPARATORS, STAMP, cell_kind, is_blank, split, time_part

MAX_COLUMNS = 10_000
MAX_HEADER = 20_000
_ENOUGH = 20  # records of one shape, which no title block has
_HEADER_ROWS = 8

Namer: TypeAlias = Callable[[list[str]], list[str]]
"""From the lines down to the first record, the names of a format that writes no row of them; else nothing."""
IsKey: TypeAlias = Callable[[str], object]
"""Whether a cell names one of the columns that a kind of table needs, as 'Date' does for a mast."""


class Shape(NamedTuple):
    """What the records of one table share."""

    separator: str
    stamp: int | None
    """The first column that holds a date; None where dates are plain numbers."""
    width: int


class Dialect(NamedTuple):
    """The layout of a table."""

    shape: Shape
    start: int
    """The index of the first record among the lines."""
    preamble: list[str]
    names: list[str]
    rows: list[list[str]]
    """The rows between the names and the records, such as units."""


def shape_of(line: str, separators: tuple[str, ...] = SEPARATORS) -> tuple[Shape, int] | None:
    """A record's shape and its count of numbers, or None for any other line."""
    if cell_kinds.is_comment(line) or not re.search(r"\d", line):
        return None
    undated = None
    for separator in separators:
        if separator not in line:
            continue
        cells = split(line[:5000], separator)
        kinds = [cell_kind(cell) for cell in cells[:200]]
        numbers, texts = kinds.count("number"), kinds.count("text")
        width = len(cells) if len(line) <= 5000 else len(split(line, separator))
        if "stamp" in kinds and width > 1 and (separator != BLANKS or texts <= numbers):
            return Shape(separator, kinds.index("stamp"), width), numbers
        if numbers > max(texts, 1) and not time_part(cells[0] if kinds[0] == "text" else ""):
            undated = undated or (Shape(separator, None, width), numbers)
    return undated


def find_dialect(name: str, lines: list[str], namer: Namer | None, is_key: IsKey = time_part) -> Dialect:
    """The layout of the first table, whose records have the shape that holds the most numbers.

    With no `is_key`, the table must have times.
    """
    shapes: dict[int, Shape] = {}
    weights: Counter[Shape] = Counter()
    counts: Counter[Shape] = Counter()
    budget, table_of = 5 * 10**6, partial(_first_dialect, lines, shapes, namer, is_key)
    for i, line in enumerate(lines[:MAX_HEADER]):
        if (budget := budget - len(line)) < 0:
            break
        if (record := shape_of(line)) is None:
            continue
        shape, numbers = record
        if shape.width > MAX_COLUMNS:
            raise McpError(f"{name} has over the limit of {MAX_COLUMNS:,} columns. Put times down the rows.")
        shapes[i] = shape
        weights[shape] += numbers or (shape.stamp == 0)
        counts[shape] += numbers > 0
        if numbers and counts[shape] == _ENOUGH and (dialect := table_of(shape)):
            return dialect
        if counts[shape] > 25 * _ENOUGH:
            break
    ranked = [shape for shape, weight in weights.most_common(3) if weight]
    for shape in ranked:
        # A dated line in the title block of a table without times is no table of its own.
        if 4 * counts[shape] >= counts[ranked[0]] and (dialect := table_of(shape)):
            return dialect
    if not ranked:
        first = next((line.strip() for line in lines if line.strip()), "")
        needed = "with a date and time" if is_key is time_part else "with numbers"
        raise NoDataError(f"{name} holds no rows of data {needed}. It starts with {first[:80]!r}.")
    start = min(i for i, shape in shapes.items() if shape == ranked[0])
    names = listing(n[:40] for n in _dialect_at(lines, start, ranked[0], is_key).names if n)
    raise NoDataError(
        f"{name} has no time column: its header names {names or 'no columns'}, and its first row is "
        f"{lines[start].strip()[:80]!r}. Add a column such as 2024-03-01 00:10, or name its parts."
    )


def _first_dialect(
    lines: list[str], shapes: dict[int, Shape], namer: Namer | None, is_key: IsKey, shape: Shape
) -> Dialect | None:
    """The layout of the first run of records of this shape that makes a table. `shapes` are by line."""

    def alike(i: int) -> bool:
        if i in shapes and shapes[i][:2] == shape[:2]:
            return True
        # A damaged record is still no part of the header: below, it is mended or reported.
        cells = split(lines[i][:5000], shape.separator)
        if shape.stamp is None:
            return 2 * sum(cell_kind(cell) == "number" for cell in cells) > shape.width
        return STAMP.match("".join(cells[shape.stamp :][:1])[:60]) is not None

    for first in [i for i in shapes if shapes[i] == shape and shapes.get(i - 1) != shape][:_ENOUGH]:
        start = first
        for i in range(first - 1, -1, -1):
            if alike(i):
                start = i
            elif not is_blank(lines[i]):
                break
        if namer and (names := namer(lines[: start + 1])):
            padded = [*names, *[""] * shape.width][: max(shape.width, 5)]
            return Dialect(shape, start, lines[:start], padded, [])
        if is_key is not time_part:  # Names may be numbers too, as air densities over a curve's columns are.
            start += bool(is_key(split(lines[start], shape.separator)[0]))
        dialect = _dialect_at(lines, start, shape, is_key)
        parts = {time_part(name) for name in dialect.names}
        digits = re.match(r'[ "]*(?:19|20)\d\d[01]\d[0-3]\d((?:\d\d){0,3})\b', lines[start])
        is_dated = shape.stamp is not None or (digits and (digits[1] or "day" in parts))
        if is_key is not time_part or is_dated or parts & {"stamp", "year"}:
            return dialect
    return None


def _dialect_at(lines: list[str], start: int, shape: Shape, is_key: IsKey) -> Dialect:
    """Choose the row of names among those just above the first record."""
    filled = (i for i in reversed(range(start)) if re.search(r"[^\s;,|\"#=+_:-]", lines[i]))
    above = sorted(islice(filled, _HEADER_ROWS))
    record = split("".join(lines[start : start + 1]), shape.separator)
    rows = {i: _header_cells(lines[i], shape, record) for i in above}
    scores = {i: _names_score(cells, shape, record, is_key) for i, cells in rows.items()}
    best = max(above, key=lambda i: (scores[i], -i), default=None)
    if best is None or scores[best] <= 0:
        return Dialect(shape, start, lines[:start], [""] * shape.width, [])
    return Dialect(shape, start, lines[:best], rows[best], [rows[i] for i in above if i > best])


def _names_score(cells: list[str], shape: Shape, record: list[str], is_key: IsKey) -> float:
    """How much a row looks like the names of the columns."""
    filled, needed = [cell for cell in cells if cell], sum(map(bool, record))
    keyed = any(map(is_key, filled))
    if shape.separator == BLANKS and len(cells) != shape.width and not keyed:
        return 0
    words = [cell for cell in filled if cell_kind(cell) == "text" and not cell.endswith((":", "="))]
    units = sum(map(cell_kinds.is_unit, filled))
    if not keyed and (len(words) < (needed - 1) / 2 or units > len(filled) / 2):
        return 0
    misfit = max(len(filled) - shape.width, 0) + sum(cell_kind(cell) == "stamp" for cell in filled)
    # A table that is padded to the width of a longer title has names just where it has values.
    padded_alike = not record[-1] and list(map(bool, cells)) == list(map(bool, record))
    bonus = keyed * (1 + shape.width / 2) * (1 + padded_alike)
    return max(len(set(words)) - units / 2 + bonus - 2 * misfit, keyed / 2)


def _header_cells(line: str, shape: Shape, record: list[str]) -> list[str]:
    """The cells of a line above the records, matched to those of the first `record`."""
    line = re.sub(r'^ *+("?) *+#++(?![,;\t|]) *', r"\1", line)
    cells = split(line, shape.separator)
    if shape.separator != BLANKS:
        return cells
    # Between blanks a name may have blanks of its own, and a stamp may have two names or none.
    bracketed = re.findall(r"\S+(?: [(\[][^)\]]{0,60}[)\]])?", line)
    for option in (cells, bracketed, re.split(r"\s{2,}|\t", line.strip())):
        at = shape.stamp
        if at is not None and len(option) == len(record) + 1 and _of_time(option[at + 1]):
            return [*option[:at], " ".join(option[at : at + 2]), *option[at + 2 :]]
        if len(option) == len(record):
            return option
    if shape.stamp == 0 and len(cells) == len(record) - 1 and not time_part(cells[0]):
        return ["", *cells]
    return cells


def _of_time(cell: str) -> bool:
    """Whether a cell is the name of a time column, or could be its unit."""
    return bool(time_part(cell)) or cell.strip("()[]").lower() in ("", "-", "utc", "gmt")


def is_header(line: str, separator: str) -> bool:
    """Whether a line among the records names the columns of another table."""
    cells = [cell for cell in split(line.lstrip("# "), separator) if cell]
    named = all(cell_kind(cell) in ("text", "nothing") and not cell.endswith(":") for cell in cells)
    return len(cells) > 1 and named and any(time_part(cell) in ("stamp", "year") for cell in cells[:6])
