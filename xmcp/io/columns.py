"""A table's columns to measurements: numbers in known units, without the codes for missing values."""

import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.io.cells import is_unit, plain
from xmcp.io.facts import Facts, place
from xmcp.io.numbers import masked, to_numbers, usual_codes
from xmcp.io.table import Table
from xmcp.series.names import describe

_WIDE = 50

Missing: TypeAlias = dict[str | None, tuple[list[float], list[str]]]


def given_codes(missing: Any) -> Missing:
    """The caller's numbers and words by column; those under None hold for all."""
    codes: Missing = {}
    for name, given in (missing if isinstance(missing, Mapping) else {None: missing}).items():
        if given is None:
            continue
        numbers, words = codes.setdefault(name, ([], []))
        for code in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
            if not isinstance(code, Real | str):
                raise McpError(
                    f"missing must hold numbers or words, such as missing=[-1, 'ERR']; not {code!r}."
                )
            try:
                numbers.append(float(code))
            except ValueError:
                words.append(str(code))
    return codes


def to_frame(table: Table, time_columns: list[str], facts: Facts, codes: Missing) -> pd.DataFrame:
    """The columns as numbers in their units, without codes. It completes `facts` from their names."""
    columns: dict[str, Array] = {}
    met: set[float] = set()
    for name in table.frame:
        if name in time_columns:
            continue
        given = codes.get(name, codes.get(None))
        values, unread, unit = to_numbers(table.frame[name], table.decimal, given[1] if given else ())
        columns[name] = values
        if values.dtype.kind != "f":
            continue
        if unread.any():
            line = table.frame.index[np.argmax(unread)]
            table.doubts.append(
                f"{table.name}: text counts as missing in {unread.sum()} of the cells of {name[:60]!r}, such "
                f"as {str(table.frame.at[line, name])[:30]!r} in line {line}. List such words in missing=."
            )
        sensor = describe(plain(name), {})
        if unit := unit or facts.units.get(name) or sensor.unit or _unit_in(plain(name)):
            facts.units[name] = unit
        if sensor.height is not None and (
            sensor.role != "other" or name in facts.roles or re.search(r"\d ?[mM]", name)
        ):
            facts.heights.setdefault(name, sensor.height)
        numbers = [*facts.codes.get(name, ()), *(given[0] if given else ())]
        if given is None and name not in facts.codes:
            numbers += usual_codes(facts.roles.get(name, sensor.role), unit, values)
        values, found = masked(values, numbers)
        columns[name] = values / facts.scales[name] if name in facts.scales else values
        met.update(found)
    if met:
        table.notes.append(f"{', '.join(f'{code:g}' for code in sorted(met))} count as missing")
    facts.units = {name: unit for name, unit in facts.units.items() if name in columns and unit}
    facts.heights = {name: height for name, height in facts.heights.items() if name in columns}
    facts.roles = {name: role for name, role in facts.roles.items() if name in columns}
    if facts.position is None:
        place(facts, *(_constant(columns, names) for names in (("latitude", "lat"), ("longitude", "lon"))))
    for values in columns.values():
        values.setflags(write=True)  # pandas lends its arrays read-only, but the table is not used again.
    # A copy would cost a tenth of the reading time; without one, pandas calls a wide frame fragmented.
    return pd.DataFrame(columns, copy=len(columns) > _WIDE)


def _unit_in(name: str) -> str | None:
    tail = re.split(r"[ _]", name)[-1]
    if tail.startswith(("(", "[")) and is_unit(tail):
        return tail[1:-1]
    return tail if 1 < len(tail) < len(name) and is_unit(tail) else None


def _constant(columns: dict[str, Array], names: tuple[str, ...]) -> float | None:
    """The value of a column of positions, if it keeps within about a kilometre."""
    for name, values in columns.items():
        if name.lower() in names and values.dtype.kind == "f" and np.isfinite(values).any():
            return float(np.nanmedian(values)) if np.nanmax(values) - np.nanmin(values) < 0.01 else None
    return None
