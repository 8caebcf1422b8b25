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
from xmcp.io.tables.numbers import COMPASS, masked, to_numbers, usual_codes
from xmcp.io.tables.table import Table
from xmcp.series import quantities, units
from xmcp.series.names import describe

_WIDE = 50
_CODES = re.compile(r"source|flag|code|type|call_?sign", re.IGNORECASE)
"""Columns of codes, which may mix digits and letters."""

_LIKE_ANOTHER_UNIT = {r"\W*(°|º|deg(rees?)?)?[ _]?(F|fahrenheit)\W*": "degC", r"mm ?Hg|torr": "hPa"}
"""The units of the air that the size of a value does not give away, and what each is converted to."""

Missing: TypeAlias = dict[str | None, list[str]]


def given_codes(missing: Any) -> Missing:
    """The caller's codes as text, by column; those under None hold for all."""
    codes: Missing = {}
    for name, given in (missing if isinstance(missing, Mapping) else {None: missing}).items():
        listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        if given is not None and not all(isinstance(code, Real | str) for code in listed):
            raise McpError(f"missing must hold numbers or words, such as [-1, 'ERR']; not {given!r:.60}.")
        codes |= {} if given is None else {name: list(map(str, listed))}
    return codes


def to_frame(table: Table, time_columns: list[str], metadata: Metadata, codes: Missing) -> pd.DataFrame:
    """A table's columns as numbers, with NaN for missing ones. It completes `metadata` from their names."""
    columns: dict[str, Array] = {}
    met: set[float] = set()
    in_points: list[str] = []
    for name in table.frame.columns.drop(time_columns):
        given, role = codes.get(name, codes.get(None)), metadata.role(name)
        values, unread, unit = to_numbers(table.frame[name], table.decimal, given or (), role)
        if unread.any() and role == "other" and _CODES.search(name):
            values = np.asarray(table.frame[name].map(str, na_action="ignore"), dtype=object)
        columns[name] = values
        if unit == COMPASS:
            unit, in_points = "deg", [*in_points, name]
        if values.dtype.kind != "f":
            continue
        table.drop(table.labels[unread], f"cells of {name[:60]!r} that hold text", name)
        sensor = describe(matchable(name), {})
        if unit := unit or metadata.units.get(name) or sensor.unit or _unit_in(matchable(name)):
            metadata.units[name] = unit
        is_sensor = sensor.role != "other" or name in metadata.roles or re.search(r"\d ?[mM]", name)
        if sensor.height is not None and is_sensor:
            metadata.heights.setdefault(name, sensor.height)
        numbers = [*metadata.codes.get(name, ()), *(pd.to_numeric(given, errors="coerce") if given else ())]
        if given is None and name not in metadata.codes:
            numbers += usual_codes(role, unit, values)
        values, codes_met = masked(values, numbers)
        columns[name] = values / metadata.scales[name] if name in metadata.scales else values
        met.update(codes_met)
    _apply_unit_columns(columns, metadata)
    _settle_roles(columns, metadata, in_points)
    _settle_directions(table, columns, metadata)
    metadata.other_units = other_units(table, metadata)
    if met:
        table.notes.append(f"{', '.join(f'{code:g}' for code in sorted(met))} count as missing")
    metadata.units = {name: unit for name, unit in metadata.units.items() if name in columns and unit}
    metadata.heights = {name: height for name, height in metadata.heights.items() if name in columns}
    metadata.roles = {name: role for name, role in metadata.roles.items() if name in columns}
    if metadata.position is None:
        metadata.set_position(*(_constant(columns, name) for name in ("lat(itude)?", "lon(gitude)?")))
    if metadata.elevation is None and any(name.lower() == "station" for name in columns):
        metadata.elevation = _constant(columns, "elevation")  # A lidar's would be the angle of its beam.
    for values in columns.values():
        values.setflags(write=True)  # pandas lends its arrays read-only, but the table is not used again.
    # A copy would cost a tenth of the reading time; without one, pandas calls a wide frame fragmented.
    return pd.DataFrame(columns, copy=len(columns) > _WIDE)


def in_named_units(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The frame with each column of wind in the unit that its name gives, or else in m/s or degrees.

    `pandas.concat` drops `attrs`, and a column is then taken to be in that unit. ``attrs["file_units"]``
    records the units that were left.
    """
    frame = frame.copy(deep=False)
    by_column, roles, left = frame.attrs["units"], frame.attrs["roles"], {}
    for name, unit in list(by_column.items()):
        if name not in frame.columns or frame.dtypes[name].kind != "f":
            continue
        sensor = describe(matchable(name), {})
        if units.is_speed(unit):
            target = sensor.unit if units.is_speed(sensor.unit) else "m/s"
        elif units.is_spelling(unit) and roles.get(name, sensor.role) == "direction":
            target = sensor.unit if units.is_spelling(sensor.unit or "") else "degree"
        else:  # Only the air itself: the standard deviation of a temperature would convert otherwise.
            usual = [to for old, to in _LIKE_ANOTHER_UNIT.items() if re.fullmatch(old, unit, re.IGNORECASE)]
            is_air = usual and quantities.quantity_of(name, {"units": unit, "role": roles.get(name)})
            target = usual[0] if is_air and not quantities.unit_of(name, {}) else unit
        if not units.same(unit, target) and quantities.convertible(unit, target):
            frame[name] = quantities.convert(frame[name].to_numpy(), unit, target, name)
            by_column[name], left[name] = target, unit
            notes.append(f"{name!r} was in {unit}")
    frame.attrs |= {"file_units": left} if left else {}
    return frame


def _apply_unit_columns(columns: dict[str, Array], metadata: Metadata) -> None:
    """Take the unit of speeds from a column such as 'speed_unit' or 'units' that has one throughout."""
    for of in [of for name in columns if (of := re.fullmatch(r"(?i)(.{0,200}?)[ _.]?units?", name))][:100]:
        if len(spelt := pd.Series(columns[of[0]]).dropna().unique()) == 1 and units.is_speed(spelt[0]):
            for name in columns:
                if name.lower().startswith(of[1].lower()) and metadata.role(name) == "speed":
                    metadata.units.setdefault(name, spelt[0])


def _settle_roles(columns: dict[str, Array], metadata: Metadata, in_points: list[str]) -> None:
    """Make "other" the columns that repeat a wind in text, in compass points or in another unit."""
    roles = {name: metadata.role(name) for name in columns}
    numeric = [name for name, values in columns.items() if values.dtype.kind == "f" and name not in in_points]
    taken = {roles[name] for name in numeric} | {"std", "gust"}
    heights = {metadata.heights.get(name) for name in numeric if roles[name] == "direction"}
    for name in columns.keys() - numeric:
        displaced = metadata.heights.get(name) in heights if name in in_points else roles[name] in taken
        if displaced and roles[name] != "other":
            metadata.roles[name] = "other"
    first: dict[object, str] = {}
    for name in numeric:
        if roles[name] in ("speed", "gust") and units.is_speed(metadata.units.get(name)):
            sensor = (roles[name], metadata.heights.get(name), describe(matchable(name), {}).family)
            if _is_converted(columns, metadata, name, first.setdefault(sensor, name)):
                metadata.roles[name] = "other"


def _is_converted(columns: dict[str, Array], metadata: Metadata, name: str, original: str) -> bool:
    """Whether a speed is another one again in a different unit, but for rounding."""
    if units.same(metadata.units[name], metadata.units[original]):
        return False
    one, other = (columns[n] * units.factor(metadata.units[n], units.SPEED, n) for n in (name, original))
    return bool(np.isfinite(one).any() and np.allclose(one, other, rtol=0, atol=0.5, equal_nan=True))


def _settle_directions(table: Table, columns: dict[str, Array], metadata: Metadata) -> None:
    """Blank the direction of calms that are written as north, and overrule a unit that is no angle."""
    numeric = {name: metadata.role(name) for name, values in columns.items() if values.dtype.kind == "f"}
    speeds = [name for name, role in numeric.items() if role == "speed"]
    for name in [name for name, role in numeric.items() if role == "direction"]:
        values, unit = columns[name], metadata.units.get(name)
        if metadata.calms_point_north and speeds:
            calm = (values == 0) & (columns[speeds[0]] == 0)
            values = columns[name] = np.where(calm, np.nan, values)
        is_angle = unit is None or (units.is_spelling(unit) and not units.is_speed(unit))
        if not is_angle and 100 < np.fmax.reduce(values) <= 360 and not re.search("gon|mV", str(unit)):
            table.notes.append(f"{name!r} is in degrees by its values, and not in {unit!r}")
            metadata.units[name] = "degree"


def _unit_in(name: str) -> str | None:
    """The unit that ends a name, as in 'P (hPa)' or 'Batt_volts'."""
    tail = re.split(r"[ _]", name)[-1]
    if tail.endswith((")", "]")):
        return tail[1:-1] if tail.startswith(("(", "[")) and is_unit(tail) else None
    return tail if 1 < len(tail) < len(name) and is_unit(tail) else None


def _constant(columns: dict[str, Array], pattern: str) -> float | None:
    """The value of a column that keeps within 0.01, which is about a kilometre of latitude."""
    for name, values in columns.items():
        named = re.fullmatch(rf"{pattern}( \([xy]\))?", name, re.IGNORECASE)
        if named and values.dtype.kind == "f" and np.isfinite(values).any():
            return float(np.nanmedian(values)) if np.nanmax(values) - np.nanmin(values) < 0.01 else None
    return None
