"""`Table`: the records of one table, the text around them, and their columns as pandas reads them."""

import io
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.io.tables.cell_kinds import BLANKS, cell_kind, is_unit, split, tabbed, time_part
from xmcp.io.tables.decode import TextFile
from xmcp.io.tables.dialect import Dialect
from xmcp.io.tables.numbers import decimal_mark

PER_FILE = 10**8
"""A row's label is the index of its line, plus this for each file before its own."""

MOST_DAMAGE = 0.05
"""The share of records that may be unreadable. More show that the table is misunderstood."""

_NOTHING = ("", "NaN", "NAN", "nan", "NA", "MM")  # the commonest; others are found with the text
# Rows are read in parts of our own, as those of `low_memory` warn of mixed columns.
_READ: dict[str, Any] = {"na_values": _NOTHING, "keep_default_na": False, "low_memory": False}
_SAMPLE = 50
_CELLS_AT_ONCE = 10**6
_MOST_EMPTY_CELLS = 2 * 10**7
_MOST_TEXT = 200_000  # characters of a header that are searched for what they say
_STATISTIC = re.compile("av|mean|mi[nt]|max|sd|st[ad]|sm|sum", re.IGNORECASE)
_KEY_IN_ROW = re.compile(r"latitude|longitude|time ?zone|mäthöjd", re.IGNORECASE)


@dataclass(eq=False)
class Table:
    """A table of one file, or of several with the same header. `parse` fills the fields from `frame` on."""

    files: list[TextFile]
    dialect: Dialect
    records: list[str]
    labels: Array
    """Where each record stands: see `PER_FILE`. They become the index of `frame`."""
    footer: list[str] = field(default_factory=list)
    strict: bool = False
    """Whether every row counts, as in a power curve, so that none may be dropped."""
    notes: list[str] = field(default_factory=list)
    """Lines for the history."""
    lost: Counter[str] = field(default_factory=Counter)
    """How many cells could not be read, by column; under "", how many whole rows."""
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    names: list[str] = field(default_factory=list)
    """Those of all columns, with the empty ones that `frame` leaves out."""
    decimal: str | None = None

    @property
    def name(self) -> str:
        """The name of its first file or sheet."""
        return self.files[0].name

    def place(self, label: int) -> str:
        """Where a row stands and how it starts, for a message."""
        file, line = self.files[label // PER_FILE], label % PER_FILE
        return f"{file.name}, line {line + 1:,}: {file.lines[line].strip()[:60]!r}"

    def drop(self, labels: Array | list[int], what: str, column: str = "", most: float = np.inf) -> None:
        """Record that these rows, or their cells in `column`, are dropped. `what` says what they are.

        It is an error if they are several, and over the share `most` of the records.
        """
        if not (count := len(labels)):
            return
        message = f"{count:,} {what}, such as {self.place(labels[0])}"
        if self.strict or count > max(len(self.records) > 1, most * len(self.records)):
            raise McpError(f"cannot use {message}. Correct or remove them.")
        self.notes.append(f"dropped {message}")
        self.lost[column] += count

    @cached_property
    def text(self) -> str:
        """What is written above and below the table."""
        return "\n".join([as_text(_as_settings(self.dialect.preamble)), as_text(self.footer)])

    @cached_property
    def rows(self) -> list[dict[str, str]]:
        """The rows under the names, by column. Between blanks, a short row cannot be matched to them."""
        is_spaced = self.dialect.shape.separator == BLANKS
        rows = [row for row in self.dialect.rows if not is_spaced or len(row) == len(self.names)]
        return [dict(zip(self.names, row, strict=False)) for row in rows]

    def units(self) -> dict[str, str]:
        """The row of units, if there is one."""
        rows = [{n: c.strip("()[] " if c[:1] in "([" else " ") for n, c in row.items()} for row in self.rows]
        known = [sum(map(is_unit, row.values())) for row in rows]
        if not any(known):
            # A lone row with no statistic in it still gives units. To wind(), an unknown one is an error.
            cells = {cell for row in rows for cell in row.values()}
            spelt = cells - {"", "-"}
            odd = any(cell_kind(cell) != "text" or len(cell) > 15 or _STATISTIC.match(cell) for cell in spelt)
            if len(rows) != 1 or spelt == cells or odd:
                return {}
        return {name: unit for name, unit in rows[np.argmax(known)].items() if unit.strip("-")}

    def parse(self) -> "Table":
        """Read the records into `frame`, and give the table back."""
        separator, records = self.dialect.shape.separator, self.records
        if separator == BLANKS:
            records, separator = tabbed("\n".join(records)).split("\n"), "\t"
        sample = [split(record, separator) for record in records[:: max(1, len(records) // _SAMPLE)]]
        self.decimal = decimal_mark(zip_longest(*sample, fillvalue=""))
        self._name_every_cell(sample)
        self.names = _unique(self.dialect.names, self.dialect.rows)
        count = len(self.names) * len(records)
        if count > _MOST_EMPTY_CELLS and sum(map(len, records)) < 1.1 * count:
            raise McpError(f"{self.name} has {count:,} cells, nearly all empty. Export fewer columns.")
        if (cells := self.files[0].cells) is not None:
            frame = cells.iloc[self.labels].infer_objects()
        elif (frame := self._read(records, separator, is_even=False)) is None:
            frame = self._read(self._evened(records, separator), separator, is_even=True)
        if frame is None:
            raise McpError(f"{self.name} cannot be parsed. Check its quotes and separators.")
        frame.index, frame.columns = pd.Index(self.labels), pd.Index(self.names)
        unnamed = [name for name, given in zip(self.names, self.dialect.names, strict=True) if not given]
        fillers = [n for n in unnamed if frame[n].isna().all() or (n == self.names[0] and _counts(frame[n]))]
        self.frame = frame.drop(columns=fillers) if fillers else frame
        return self

    def _name_every_cell(self, sample: list[list[str]]) -> None:
        """Give the dialect a name, be it empty, for each cell of a usual record."""
        (separator, stamp, _), names = self.dialect.shape, self.dialect.names
        usual = Counter(map(len, sample)).most_common(1)[0][0]
        cells, rows = next(cells for cells in sample if len(cells) == usual), self.dialect.rows
        at = usual if stamp is None else stamp + 1
        clock_follows = at < usual and cell_kind(cells[at]) == "clock"
        if len(names) == usual - 1 and clock_follows and not time_part([*names, ""][at]):  # one name for both
            names, *rows = ([*row[:at], "", *row[at:]] for row in (names, *rows))
        if any(cells[len(names) :]) or (len(names) > usual and separator == BLANKS):
            raise McpError(
                f"{self.place(self.labels[0])} has {usual} cells under {len(names)} column names. Use a "
                "separator that no name or number contains, such as a semicolon."
            )
        self.dialect = self.dialect._replace(names=names + [""] * (usual - len(names)), rows=rows)

    def _evened(self, records: list[str], separator: str) -> list[str]:
        """The records without open quotes or spare separators, and without those that fit no columns."""
        width, records, good = len(self.names), records.copy(), np.ones(len(records), dtype=bool)
        for i, record in enumerate(records):
            if '"' in record and record.count('"') % 2:  # A quote left open would swallow the lines below.
                record = records[i] = record.replace('"', "")
            if record.count(separator) != width - 1:
                cells = split(record, separator)
                # Between blanks, nothing shows which of a short line's values is absent.
                is_short = len(cells) < width and self.dialect.shape.separator == BLANKS
                good[i] = not (is_short or any(cells[width:]))
                if len(cells) > width:
                    records[i] = separator.join('"' + cell.replace('"', '""') + '"' for cell in cells[:width])
        self.drop(self.labels[~good], f"lines with other than {width} cells", most=MOST_DAMAGE)
        self.labels = self.labels[good]
        return list(compress(records, good.tolist()))

    def _read(self, records: list[str], separator: str, is_even: bool) -> pd.DataFrame | None:
        """The records through pandas, or None if some need mending first."""
        width, parts = len(self.names), []
        # Skipping blanks slows pandas by a third, and any that are left are trimmed afterwards.
        sample = separator.join(["", *records[:: max(1, len(records) // _SAMPLE)]])
        options = _READ | {"skipinitialspace": is_even or f"{separator} " in sample or '"' in sample}
        options["decimal"] = self.decimal or "."
        for at in range(0, len(records), _CELLS_AT_ONCE // width):
            lines = [separator.join(map(str, range(width))), *records[at : at + _CELLS_AT_ONCE // width]]
            content = "\n".join(lines).encode(errors="replace")
            separators = np.count_nonzero(np.frombuffer(content, np.uint8) == ord(separator))
            if not is_even and separators != (width - 1) * len(lines):
                return None  # pandas would pad short rows.
            with suppress(pd.errors.ParserError):
                parts.append(pd.read_csv(io.BytesIO(content), sep=separator, **options))
        rows = sum(len(part) for part in parts if part.index.equals(pd.RangeIndex(len(part))))
        return pd.concat(parts) if rows == len(records) else None


def as_text(lines: list[str]) -> str:
    """Lines as one text of a bounded length: of a longer one, both ends."""
    text = "\n".join(line[:5000] for line in lines)
    return text if len(text) <= _MOST_TEXT else f"{text[: _MOST_TEXT // 2]}\n{text[-_MOST_TEXT // 2 :]}"


def _as_settings(lines: list[str]) -> list[str]:
    """A header in which a row of keys above one row of values has become lines of 'key: value'."""
    for i in [i for i, line in enumerate(lines[:20]) if _KEY_IN_ROW.search(line)]:
        separator = max(",;\t", key=lines[i].count)
        keys, values, after = (split(row[:5000], separator) for row in [*lines[i : i + 3], "", ""][:3])
        count, given, more = (sum(map(bool, cells)) for cells in (keys, values, after))
        are_keys = count > 2 and all(cell_kind(key) == "text" for key in keys if key)
        are_values = len(values) >= count >= given > count / 2 and "number" in map(cell_kind, values)
        if are_keys and are_values and not (more == given and "number" in map(cell_kind, after)):
            settings = [f"{key}: {value}" for key, value in zip(keys, values, strict=False) if key]
            return [*lines[:i], *settings, *lines[i + 2 :]]
    return lines


def _counts(column: pd.Series) -> bool:
    """Whether a column only numbers the rows."""
    return bool(column.dtype.kind == "i" and (np.diff(column) == 1).all() and column.min() < 2)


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
