"""A table's columns to measurements: numbers in known units, without the codes for missing values."""

import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.io.formats.legends import other_units
from xmcp.io.formats.metadata import Metadata
from xmcp.io.tables.cell_kinds import is_unit, matchable
from xmcp.io.tables.numbers import masked, to_numbers, usual_codes
from xmcp.io.tables.parse import Table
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


def to_frame(table: Table, time_columns: list[str], metadata: Metadata, codes: Missing) -> pd.DataFrame:
    """The columns as numbers in their units, without codes. It completes `metadata` from their names."""
    columns: dict[str, Array] = {}
    met: set[float] = set()
    for name in table.frame:
        if name in time_columns:
            continue
        given = codes.get(name, codes.get(None))
        role = metadata.role(name)
        words = given[1] if given else ()
        values, unread, unit = to_numbers(table.frame[name], table.decimal, words, role)
        columns[name] = values
        if values.dtype.kind != "f":
            continue
        if unread.any():
            line = table.frame.index[np.argmax(unread)]
            table.held_warnings.append(
                f"{table.name}: text counts as missing in {unread.sum()} of the cells of {name[:60]!r}, such "
                f"as {str(table.frame.at[line, name])[:30]!r} in line {line}. List such words in missing=."
            )
        sensor = describe(matchable(name), {})
        if unit := unit or metadata.units.get(name) or sensor.unit or _unit_in(matchable(name)):
            metadata.units[name] = unit
        if sensor.height is not None and (
            sensor.role != "other" or name in metadata.roles or re.search(r"\d ?[mM]", name)
        ):
            metadata.heights.setdefault(name, sensor.height)
        numbers = [*metadata.codes.get(name, ()), *(given[0] if given else ())]
        if given is None and name not in metadata.codes:
            numbers += usual_codes(role, unit, values)
        values, codes_met = masked(values, numbers)
        columns[name] = values / metadata.scales[name] if name in metadata.scales else values
        met.update(codes_met)
    _settle_roles(columns, metadata, table.notes)
    metadata.other_units = other_units(table, metadata)
    if met:
        table.notes.append(f"{', '.join(f'{code:g}' for code in sorted(met))} count as missing")
    metadata.units = {name: unit for name, unit in metadata.units.items() if name in columns and unit}
    metadata.heights = {name: height for name, height in metadata.heights.items() if name in columns}
    metadata.roles = {name: role for name, role in metadata.roles.items() if name in columns}
    if metadata.position is None:
        metadata.set_position(*(_constant(columns, name) for name in ("lat(itude)?", "lon(gitude)?")))
    for values in columns.values():
        values.setflags(write=True)  # pandas lends its arrays read-only, but the table is not used again.
    # A copy would cost a tenth of the reading time; without one, pandas calls a wide frame fragmented.
    return pd.DataFrame(columns, copy=len(columns) > _WIDE)


def _settle_roles(columns: dict[str, Array], metadata: Metadata, notes: list[str]) -> None:
    """Text does not compete with numbers for a role, and a calm that is written as north has no direction."""
    by_role: dict[str, list[str]] = {}
    for name, values in columns.items():
        if values.dtype.kind == "f":
            by_role.setdefault(metadata.role(name), []).append(name)
    for name, values in columns.items():
        if values.dtype.kind != "f" and metadata.role(name) in {*by_role, "std", "gust"} - {"other"}:
            metadata.roles[name] = "other"
    if metadata.calms_point_north and "speed" in by_role:
        for name in by_role.get("direction", ()):
            if (calm := (columns[name] == 0) & (columns[by_role["speed"][0]] == 0)).any():
                columns[name] = np.where(calm, np.nan, columns[name])
                notes.append("calms have no direction")


def _unit_in(name: str) -> str | None:
    tail = re.split(r"[ _]", name)[-1]
    if tail.startswith(("(", "[")) and is_unit(tail):
        return tail[1:-1]
    return tail if 1 < len(tail) < len(name) and is_unit(tail) else None


def _constant(columns: dict[str, Array], pattern: str) -> float | None:
    """The value of a column of positions, if it keeps within about a kilometre."""
    for name, values in columns.items():
        named = re.fullmatch(rf"{pattern}( \([xy]\))?", name, re.IGNORECASE)
        if named and values.dtype.kind == "f" and np.isfinite(values).any():
            return float(np.nanmedian(values)) if np.nanmax(values) - np.nanmin(values) < 0.01 else None
    return None
