"""Whatever ``power_curve=`` takes, to a `PowerCurve`: pandas and xarray objects, CSV and WAsP .wtg files."""

import csv
import os
import re
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_number, listing, warn
from xmcp.core.statistics import AIR_DENSITY
from xmcp.resource.power_curve import MOST_POWER, PowerCurve
from xmcp.series import names, quantities
from xmcp.series.units import SPEED

AnyPowerCurve: TypeAlias = (
    "pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset | str | os.PathLike[str] | "
    "Mapping[float, float] | Sequence[tuple[float, float]] | PowerCurve"
)

_LARGEST_FILE = 5_000_000  # bytes
_SURELY_KILOWATTS = 30  # under such a peak, MW and kW are both likely
_POWER = re.compile(r"power|leistung|puissance|potencia|output|^\W*(p|value|[km]?w)(?![a-z])", re.IGNORECASE)
_NOT_POWER = re.compile(
    r"coef|(?<![a-z])c_?[pt](?![a-z])|sound|noise|reactive|thrust|std|uncert", re.IGNORECASE
)
_POWER_UNIT = re.compile(
    r"(?<![a-z])(?:(kilo|mega|k|m)?w(?:atts?)?)(?![a-z])|(?<=[a-z])(?-i:([kKM])W)", re.IGNORECASE
)
_NO_UNIT = re.compile(r"[(\[]\s*(-|%|1|p\.?u\.?)\s*[)\]]|normali[sz]ed", re.IGNORECASE)
_FACTS = {"air_density": r"(?:air[ _]?)?density", "hub_height": r"hub[ _]?height"}


def as_power_curve(given: AnyPowerCurve) -> PowerCurve:
    """The checked curve, in m/s and kW."""
    if isinstance(given, PowerCurve):
        return given
    if isinstance(given, str | os.PathLike):
        text, name = _read(Path(given).expanduser()), f"the power curve {Path(given).name!r}"
        return _from_wtg(text, name) if text.lstrip().startswith("<") else _from_table(_csv(text, name), name)
    return _from_table(_table(given), "the power curve")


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
        table = given.to_frame("power" if given.name is None else given.name)
        table.attrs = dict(given.attrs)
        return table
    try:
        if isinstance(given, Mapping) and all(isinstance(key, str) for key in given):
            return pd.DataFrame(given)
        pairs = list(given.items() if isinstance(given, Mapping) else given)
        return pd.DataFrame(np.array(pairs, float), columns=["speed", "power"])
    except (TypeError, ValueError) as error:
        raise McpError(
            "power_curve= takes a Series of kW indexed by m/s, a table with a speed and a power, or the path "
            f"of a CSV or .wtg file; not this {type(given).__name__}."
        ) from error


def _from_table(table: pd.DataFrame, name: str) -> PowerCurve:
    attrs, speed = table.attrs, _speed_column(table)
    others = [column for column in table.columns if column != speed and not _NOT_POWER.search(str(column))]
    powers = [column for column in others if _POWER.search(str(column))] or others
    numbered = speed is None and isinstance(table.index, pd.RangeIndex) and table.index.name is None
    if numbered and len(others) > 1:
        speed, powers = others[0], [column for column in powers if column != others[0]]
    if len(powers) != 1 or not table.columns.is_unique:
        raise McpError(
            f"{name} needs one column of speed and one of power, and has {listing(table.columns)}. Select "
            "two, and name them as in 'speed [m/s]' and 'power [kW]'."
        )
    stated = attrs.get("units")
    units = stated if isinstance(stated, Mapping) else {powers[0]: stated}
    speeds = table.index.to_series() if speed is None else table[speed]
    speed_unit = units.get(speeds.name) or getattr(speeds.dtype, "units", None)
    speed_unit = speed_unit or names.describe(str(speeds.name), {}).unit or SPEED
    heights = _fact(table, "hub_height")
    for height in heights:
        check_number(f"the hub height of {name}", height, 1, 500)
    if len(densities := _fact(table, "air_density")) > 1:
        raise McpError(f"{name} is for several air densities. Select the rows of one.")
    curve = PowerCurve.from_points(
        quantities.convert(_numbers(speeds, name), speed_unit, SPEED, speeds.name),
        _kilowatts(table[powers[0]], units.get(powers[0]), name),
        densities[0] if densities else AIR_DENSITY,
        heights,
        name,
    )
    if (
        numbered
        and speed is None
        and curve.speeds[0] == 0
        and curve.power(np.array(2)) > curve.rated_power / 100
    ):
        warn(
            f"{name} has no speeds but the numbers of its rows, and so gives power at 2 m/s, as no turbine "
            "does. Index it by the speed in m/s."
        )
    return curve


def _speed_column(table: pd.DataFrame) -> Hashable | None:
    """None where the speeds are the index."""
    for column in table.columns:
        text = str(column)
        plain = re.match(r"\W*(v|u|wind|windgeschw\w*)(?![a-z])", text, re.IGNORECASE) or "m/s" in text
        if (plain or names.describe(text, {}).role == "speed") and not _POWER.search(text):
            return column  # type: ignore[no-any-return]
    return None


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
        raise McpError(f"{name} holds {bad.iloc[0]!r} in {column.name!r}, which is not a number.")
    return np.asarray(numbers, float)


def _kilowatts(column: pd.Series, unit: object, name: str) -> Array:
    values, label = _numbers(column, name), str(column.name)
    unit = unit or getattr(column.dtype, "units", None)
    if _NO_UNIT.search(label if unit is None else f"[{unit}]"):
        raise McpError(
            f"{name} is normalised: {label!r} is a share of rated power. Multiply it by the rated power, and "
            "name the column 'power [kW]'."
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


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise McpError(f"cannot read the power curve {str(path)!r}: {error.strerror}.") from error
    wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    if len(content) > _LARGEST_FILE or (b"\0" in content and not wide):
        raise McpError(f"{str(path)!r} is no power curve: give a CSV or .wtg file, or a DataFrame.")
    return content.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def _csv(text: str, name: str) -> pd.DataFrame:
    """Rows of numbers under a line of names, and perhaps one of units. Lines above may state `_FACTS`."""
    lines = [line for line in text.splitlines() if line.strip(" \t,;")]
    start = next(
        (i for i, line in enumerate(lines) if re.match(r'[\s"]*\.?\d[\d.]*"?[\s,;]+"?[-.\d]', line)), None
    )
    if start is None:
        raise McpError(f"{name} has no rows of numbers, with a speed and a power in each.")
    separator = next((mark for mark in ";\t," if mark in lines[start]), " ")
    try:
        rows = list(
            csv.reader((line.strip(" ") for line in lines), delimiter=separator, skipinitialspace=True)
        )
    except csv.Error as error:
        raise McpError(f"{name} is no CSV file: {error}.") from error
    width = min(len(rows[start]), 100)
    rows = [([cell.strip() for cell in row] + [""] * width)[:width] for row in rows]
    header = rows[start - 1] if start and rows[start - 1][1] else [f"column {i + 1}" for i in range(width)]
    if start > 1 and any(quantities.convertible(cell.strip("[]()"), SPEED) for cell in header if cell):
        header = [
            f"{a} [{b.strip('[]()')}]" if b else a for a, b in zip(rows[start - 2], header, strict=True)
        ]
    body = [[cell.replace(",", ".") or None for cell in row] for row in rows[start:] if row[0][:1] != "#"]
    table = pd.DataFrame(body, columns=header, dtype=object).loc[:, [bool(label) for label in header]]
    for key, pattern in _FACTS.items():
        fact = rf"{pattern}(?:\s*[(\[][^)\]\n]*[)\]])?[\s:=,;\"]+(\d+(?:[.,]\d+)?)"
        if stated := re.search(fact, "|".join(lines[:start]), re.IGNORECASE):
            table.attrs[key] = float(stated[1].replace(",", "."))
    return table


def _from_wtg(text: str, name: str) -> PowerCurve:
    """WAsP's turbine file holds W by m/s. Of its tables, the first nearest to standard air is taken."""
    try:
        if "<!ENTITY" in text:
            raise ValueError("it declares XML entities")
        turbine = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
        tables = [(float(t.get("AirDensity", AIR_DENSITY)), t) for t in turbine.iter("PerformanceTable")]
        if not tables:
            raise ValueError("it has no PerformanceTable")
        density, table = min(tables, key=lambda pair: abs(pair[0] - AIR_DENSITY))
        points = sorted(
            (float(p.attrib["WindSpeed"]), float(p.attrib["PowerOutput"])) for p in table.iter("DataPoint")
        )
        speeds, watts = np.reshape(points, (-1, 2)).T
        strategy = table.find("StartStopStrategy")
        cut_out = 0.0 if strategy is None else float(strategy.get("HighSpeedCutOut", 0))
        heights = tuple(float(height.text or 0) for height in turbine.iterfind("SuggestedHeights/Height"))
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        cause = f"a DataPoint has no {error}" if isinstance(error, KeyError) else error
        raise McpError(f"{name} is no WAsP .wtg file: {cause}.") from error
    if cut_out > 0 and len(speeds):
        running = speeds < cut_out
        watts = np.r_[watts[running], np.interp(cut_out, speeds, watts), 0]
        speeds = np.r_[speeds[running], cut_out, cut_out]
    return PowerCurve.from_points(speeds, watts / 1000, density, tuple(h for h in heights if h > 0), name)
