"""`Table`: the cells of one table in a file, and the text above and below them."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from xmcp.core.errors import McpError
from xmcp.io.tables.cell_kinds import cell_kind, is_unit, split
from xmcp.io.tables.decode import TextFile

_STATISTIC = re.compile("av|mean|mi[nt]|max|sd|st[ad]|sm|sum", re.IGNORECASE)
_KEY_IN_ROW = re.compile(r"latitude|longitude|time ?zone|mäthöjd", re.IGNORECASE)
_QUIET_SHARE = 0.02  # of the rows, as for the samples that the checks leave out
_MOST_TEXT = 200_000
"""Characters of header that are searched for what they say."""


@dataclass
class Table:
    """A table as its file has it. The frame's index is the line number."""

    file: TextFile
    preamble: list[str]
    """The lines above the names."""
    strict: bool = False
    """Whether every row counts, as in a power curve, so that none may be dropped."""
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    rows: list[dict[str, str]] = field(default_factory=list)
    """The rows under the names, by column."""
    decimal: str | None = None
    above: list[dict[str, str]] = field(default_factory=list)
    """The rows over the names that have a cell for each column, by column."""
    footer: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Lines for the history."""
    warnings: list[str] = field(default_factory=list)
    """Warnings, which are held back until it is known that the table is used."""

    @property
    def name(self) -> str:
        """The name of its file or sheet."""
        return self.file.name

    def place(self, row: int) -> str:
        """The file and line of a row, for a message."""
        return self.file.place(self.frame.index[row])

    def note_dropped(self, count: int, total: int, why: str, line: int) -> None:
        """Note that `count` of `total` rows or cells were dropped, from `line` on, and warn if it is many."""
        example = f"{self.file.place(line)}: {self.file.lines[line - 1].strip()[:60]!r}"
        if self.strict:
            raise McpError(f"cannot use {why}, such as {example}. Correct or remove them.")
        self.notes.append(message := f"dropped {count:,} of {total:,} {why}, from {example}.")
        if count >= _QUIET_SHARE * total:
            self.warnings.append(message)

    @cached_property
    def text(self) -> str:
        """What is written above and below the table."""
        return "\n".join([as_text(_as_settings(self.preamble)), as_text(self.footer)])

    def units(self) -> dict[str, str]:
        """The row of units, if there is one."""
        rows = [{name: _unbracketed(cell) for name, cell in row.items()} for row in self.rows]
        known = [sum(map(is_unit, row.values())) for row in rows]
        if not any(known):
            # A lone row with no statistic in it still gives units. To wind(), an unknown one is an error.
            cells = {cell for row in rows for cell in row.values()}
            spelt = cells - {"", "-"}
            odd = any(cell_kind(cell) != "text" or len(cell) > 15 or _STATISTIC.match(cell) for cell in spelt)
            if len(rows) != 1 or spelt == cells or odd:
                return {}
        return {name: unit for name, unit in rows[np.argmax(known)].items() if unit.strip("-")}


def _unbracketed(cell: str) -> str:
    return cell.strip("()[] ") if cell.lstrip().startswith(("(", "[")) else cell.strip()


def as_text(lines: list[str]) -> str:
    """Lines as one text of a bounded length: of a longer one, both ends."""
    text = "\n".join(line[:5000] for line in lines)
    return text if len(text) <= _MOST_TEXT else f"{text[: _MOST_TEXT // 2]}\n{text[-_MOST_TEXT // 2 :]}"


def _as_settings(lines: list[str]) -> list[str]:
    """A header in which a row of keys above one row of values has become lines of 'key: value'."""
    for i, line in enumerate(lines[:20]):
        separator = max(",;\t", key=line.count)
        keys, values, after = (split(row[:5000], separator) for row in [*lines[i : i + 3], "", ""][:3])
        count, given, more = (sum(map(bool, cells)) for cells in (keys, values, after))
        if (
            count > 2
            and _KEY_IN_ROW.search(line)
            and all(cell_kind(key) == "text" for key in keys if key)
            and len(values) >= count >= given > count / 2
            and "number" in map(cell_kind, values)
            and not (more == given and "number" in map(cell_kind, after))
        ):
            settings = [f"{key}: {value}" for key, value in zip(keys, values, strict=False) if key]
            return [*lines[:i], *settings, *lines[i + 2 :]]
    return lines
