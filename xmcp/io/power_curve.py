"""Reading a power curve from a pandas or xarray object, a table, a WAsP .wtg file or a .pow file."""

import os
import re
from collections.abc import Hashable, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_number, listing
from xmcp.core.statistics import AIR_DENSITY
from xmcp.io.sources import NoDataError
from xmcp.io.tables.decode import TextFile, decode_file
from xmcp.io.tables.numbers import number, to_numbers
from xmcp.io.tables.records import read_numbers
from xmcp.resource.power_curve import MOST_POWER, PowerCurve
from xmcp.series import names, quantities
from xmcp.series.units import SPEED

AnyPowerCurve: TypeAlias = (
    "pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset | str | os.PathLike[str] | "
    "Mapping[float, float] | Sequence[tuple[float, float]] | PowerCurve"
)

_WTG_LIMITS = ("LowSpeedCutIn", "HighSpeedCutOut")
_LARGEST_XML = 5_000_000  # characters
_SURELY_KILOWATTS = 30  # under such a peak, MW and kW are both likely
_POWER = re.compile(r"power|leistung|puissance|potencia|output|^\W*(p|value|[km]?w)(?![a-z])", re.IGNORECASE)
_NOT_POWER = re.compile(
    r"coef|(?<![a-z])c_?[pt](?![a-z])|sound|noise|reactive|thrust|std|uncert", re.IGNORECASE
)
# Neither a rating, as in '2 MW', nor the W of 'W/ serrations'.
_POWER_UNIT = re.compile(
    r"(?<![a-z\d])(?<!\d )(?:(kilo|mega|k|m) ?)?w(?:atts?)?(?![a-z]| ?/)(?!(?<![km]w) [a-z])"
    r"|(?<=[a-z])(?-i:([kKM])W)",
    re.IGNORECASE,
)
_SPEED = re.compile(r"\W*(v|u|wind|windgeschw\w*)(?![a-z])|.*m/s", re.IGNORECASE)
_DENSITY = re.compile(r"(?<![\d.,])(0[.,][7-9]\d*|1[.,][0-4]\d*)(?!\d| ?[km]w)", re.IGNORECASE)
_NO_UNIT = re.compile(r"[(\[]\s*(-|%|1|p\.?u\.?)\s*[)\]]|normali[sz]ed", re.IGNORECASE)
_FACTS = {"air_density": r"(?:air[ _]?)?density", "hub_height": r"hub[ _]?height"}


def as_power_curve(given: AnyPowerCurve) -> PowerCurve:
    """The checked curve, in m/s and kW."""
    if isinstance(given, PowerCurve):
        return given
    if not isinstance(given, str | os.PathLike):
        return _from_table(_table(given), "the power curve")
    texts, name = decode_file(given), f"the power curve {Path(given).name!r}"
    curves, refusals = {}, []
    for sheet in texts:
        try:
            curves[sheet.name] = _from_file(sheet, name)
        except McpError as error:
            refusals.append(error)
    if len(curves) > 1:
        raise McpError(f"{name} has curves in {listing(curves)}. Give one, from pandas.read_excel().")
    if not curves:
        raise min(refusals, key=lambda error: isinstance(error, NoDataError))
    return next(iter(curves.values()))


def _table(given: Any) -> pd.DataFrame:
    """An object in memory as a DataFrame, with any units in ``attrs["units"]`` by column."""
    if isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, xr.DataArray):
        given = given.to_dataset(name=given.name or "power").assign_attrs(given.attrs)
    if isinstance(given, xr.Dataset) and len((given := given.squeeze()).dims) == 1:
        table = given.to_dataframe()
        table.attrs = given.attrs | {"units": {n: v.attrs.get("units") for n, v in given.variables.items()}}
        return table
    if isinstance(given, pd.Series):
        return given.to_frame("power" if given.name is None else given.name)  # It keeps its attrs.
    try:
        if isinstance(given, Mapping) and all(isinstance(key, str) for key in given):
            return pd.DataFrame(given)
        pairs = list(given.items() if isinstance(given, Mapping) else given)
        return pd.DataFrame(np.array(pairs, float), columns=["speed", "power"])
    except (TypeError, ValueError) as error:
        raise McpError(
            "power_curve= takes a Series of kW indexed by m/s, a table with a speed and a power, or the path "
            f"of a CSV, Excel, .wtg or .pow file; not this {type(given).__name__}."
        ) from error


def _from_table(table: pd.DataFrame, name: str) -> PowerCurve:
    """A curve from a speed, which may be the index, and one power, or one for each air density."""
    speed = next(filter(_is_speed, table.columns), None) if len(table.columns) > 1 else None
    others = [column for column in table.columns if column != speed and not _NOT_POWER.search(str(column))]
    if speed is None and isinstance(table.index, pd.RangeIndex) and table.index.name is None and others[1:]:
        speed, *others = others
    powers = [column for column in others if _POWER.search(str(column))] or others
    if len(densities := _fact(table, "air_density")) > 1:
        raise McpError(f"{name} is for several air densities. Select the rows of one.")
    by_density = {_density_in(column, powers) or [*densities, AIR_DENSITY][0]: column for column in powers}
    named = len(powers) == 1 or all(_density_in(column, powers) for column in powers)
    if not (named and 0 < len(by_density) == len(powers) and table.columns.is_unique):
        raise McpError(
            f"{name} needs one column of speed and one of power, and has "
            f"{listing((str(column)[:40] for column in table.columns), 10)}. Select two, and name them as in "
            "'speed [m/s]' and 'power [kW]'."
        )
    stated = table.attrs.get("units")
    units = stated if isinstance(stated, Mapping) else dict.fromkeys(powers, stated)
    given = table.index.to_series() if speed is None else table[speed]
    unit = units.get(given.name) or getattr(given.dtype, "units", None)
    unit = unit or names.describe(str(given.name), {}).unit or SPEED
    speeds = np.asarray(quantities.convert(_numbers(given, name), unit, SPEED, given.name))
    if (np.isnan(speeds) & table[powers].notna().to_numpy().any(axis=1)).any():
        raise McpError(f"{name} has a power with no speed. Fill it in, or remove the row.")
    for height in (heights := _fact(table, "hub_height")):
        check_number(f"the hub height of {name}", height, 1, 500)
    tables = {rho: (speeds, _kilowatts(table[c], units.get(c), name)) for rho, c in by_density.items()}
    return PowerCurve.from_tables(tables, heights, name)


def _is_speed(column: Hashable) -> bool:
    text = str(column)[:200]
    return bool(_SPEED.match(text) or names.describe(text, {}).role == "speed") and not _POWER.search(text)


def _density_in(column: Hashable, powers: list[Hashable]) -> float | None:
    """The air density in the name of a power: any likely number among several powers, else one in kg/m³."""
    match = _DENSITY.search(text := str(column)[:200])
    return number(match[1]) if match and (len(powers) > 1 or re.search("kg|rho|dens", text)) else None


def _fact(table: pd.DataFrame, key: str) -> tuple[float, ...]:
    """The distinct values of one of `_FACTS`, from an attribute or a column."""
    columns = [column for column in table.columns if re.match(_FACTS[key], str(column), re.IGNORECASE)]
    given = table.attrs.get(key, table[columns[0]] if columns else ())
    return tuple(pd.to_numeric(pd.Series(np.ravel(given)), errors="coerce").dropna().unique().tolist())


def _numbers(column: pd.Series, name: str) -> Array:
    if hasattr(column.dtype, "units"):
        return np.asarray(column.array.quantity.magnitude, float)
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    if len(bad := column[(numbers.isna() & column.notna()).to_numpy()]):
        raise McpError(f"{name}: {str(bad.iloc[0])[:40]!r} in {str(column.name)[:40]!r} is not a number.")
    return np.asarray(numbers, float)


def _kilowatts(column: pd.Series, unit: object, name: str) -> Array:
    values, label = _numbers(column, name), str(column.name)
    unit = unit or getattr(column.dtype, "units", None)
    if _NO_UNIT.search(label if unit is None else f"[{unit}]"):
        raise McpError(
            f"{name} is normalised: {label[:40]!r} is a share of rated power. Multiply it by the rated "
            "power, and name the column 'power [kW]'."
        )
    if spelt := _POWER_UNIT.search(label) if unit is None else _POWER_UNIT.fullmatch(str(unit)):
        return values * {"": 1e-3, "k": 1, "m": 1e3}[(spelt[1] or spelt[2] or "")[:1].lower()]
    if unit is not None:
        return np.asarray(quantities.convert(values, unit, "kW", label))
    peak = np.fmax.reduce(values, initial=0)
    if 0 < peak < _SURELY_KILOWATTS:
        raise McpError(
            f"{name} states no unit, and its peak of {peak:g} may be in MW, in kW or normalised. Name the "
            "Series or column 'power [MW]' or 'power [kW]'."
        )
    return values / 1000 if peak > MOST_POWER else values


def _from_file(file: TextFile, name: str) -> PowerCurve:
    """A curve from a file of any kind, known by its content."""
    first = [line.strip() for line in file.lines[:50] if line.strip()]
    if first and first[0].startswith("<"):
        return _from_wtg("\n".join(file.lines), name)
    if len(first) > 20 and all(re.fullmatch(r'"?\d*\.?\d+"?', line) for line in first[1:20]):
        return _from_pow([line for line in file.lines[:100] if line.strip()], name)
    table = read_numbers(file, lambda cell: _is_speed(cell) or _POWER.search(cell[:200]))
    units = table.rows[0] if table.rows else {}
    frame = pd.DataFrame()
    for column, cells in table.frame.reset_index(drop=True).items():
        values, unread, unit = to_numbers(cells, table.decimal)
        unit = unit or units.get(column, "").strip("()[]")
        frame[f"{column} [{unit}]" if unit else column] = np.where(unread, cells, values)
    for key, pattern in _FACTS.items():
        fact = rf"{pattern}(?:\s*[(\[][^)\]\n]*[)\]])?[\s:=,;|\"]+(\d+(?:[.,]\d+)?)"
        if stated := re.search(fact, table.text, re.IGNORECASE):
            frame.attrs[key] = number(stated[1])
    return _from_table(frame, name)


def _from_pow(lines: list[str], name: str) -> PowerCurve:
    """The WindPower program's file: a cell a line, and perhaps notes at the end.

    The cells are the name, the rotor's diameter, a spare one, the cut-out, the cut-in, and kW from 1 m/s up.
    """
    _, _, cut_out, cut_in, *powers = takewhile(lambda value: value is not None, map(number, lines[1:35]))
    speeds, kw = np.arange(1.0, len(powers) + 1), np.array(powers)
    return PowerCurve.from_points(speeds, kw, name=name, cut_in=cut_in or None, cut_out=cut_out or None)


def _from_wtg(text: str, name: str) -> PowerCurve:
    """WAsP's turbine file: W by m/s for each air density. Of the modes of one density, the first."""
    tables: dict[float, tuple[Array, Array]] = {}
    limits: dict[float, dict[str, str]] = {}
    try:
        if "<!ENTITY" in text or len(text) > _LARGEST_XML:
            raise ValueError(f"it declares XML entities, or has over {_LARGEST_XML:,} characters")
        turbine = ElementTree.fromstring(re.sub(r'^\s*<\?xml[^>]*>| xmlns="[^"]*"', "", text))
        for table in turbine.iter("PerformanceTable"):
            density = float(table.get("AirDensity", AIR_DENSITY))
            points = [(p.attrib["WindSpeed"], p.attrib["PowerOutput"]) for p in table.iter("DataPoint")]
            speeds, watts = np.array(points, float).reshape(-1, 2).T
            tables.setdefault(density, (speeds, watts / 1000))
            limits.setdefault(density, getattr(table.find("StartStopStrategy"), "attrib", {}))
        if not tables:
            raise ValueError("it has no PerformanceTable")
        limit = limits[min(limits, key=lambda density: abs(density - AIR_DENSITY))]
        cut_in, cut_out = (max(float(limit.get(key, 0)), 0) or None for key in _WTG_LIMITS)
        suggested = (float(height.text or 0) for height in turbine.iterfind("SuggestedHeights/Height"))
        heights = tuple(height for height in suggested if height > 0)
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        cause = f"a DataPoint has no {error}" if isinstance(error, KeyError) else str(error)[:200]
        raise McpError(f"{name} is no WAsP .wtg file: {cause}.") from error
    stall = turbine.get("ControlSystem", "").lower() == "stall"
    return PowerCurve.from_tables(tables, heights, name, cut_in=cut_in, cut_out=cut_out, stall=stall)
