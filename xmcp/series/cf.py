"""What the CF conventions ask of a Dataset, so that `to_netcdf` writes a file that other tools understand."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xmcp.series import quantities, units
from xmcp.series.grid import vertical

CONVENTIONS = "CF-1.11"
BOUNDS = "time_bounds"
TITLE = "Written by xmcp"
"""CF asks for a title. This one stands in where the user's data have none."""

HEIGHT = {
    "standard_name": "height",
    "long_name": "height above the ground",
    "units": "m",
    "positive": "up",
    "axis": "Z",
}
_POSITIONS = {
    re.compile(r"(site_)?x?lat(itude)?", re.IGNORECASE): ("latitude", "degrees_north", "Y"),
    re.compile(r"(site_)?x?lon(g|gitude)?", re.IGNORECASE): ("longitude", "degrees_east", "X"),
}
# UDUNITS reads these as they are meant. It knows no 'mph' or 'deg', and takes 'C' for coulomb.
_UDUNITS = (
    *(units.SPEED, "knot", "km h-1", "mi/h", units.ANGLE, "degC", "degF", "K", "hPa", "Pa", "kPa"),
    *("percent", "1", "kg m-3", "m", "V", "m/s", "m s**-1", "knots", "km/h", "degrees", "°C", "%", "mbar"),
)


def describe(dataset: xr.Dataset) -> xr.Dataset:
    """Add the attributes and encodings that CF asks for and `dataset` lacks, in place. It is returned."""
    heights = vertical.height_coords(dataset.coords.variables)
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    for name, variable in dataset.variables.items():
        if name in bounds:
            continue
        if name in heights:
            variable.attrs = HEIGHT | variable.attrs
            if len(heights) > 1 and variable.dims != (name,):
                del variable.attrs["axis"]
        if name in dataset.coords:
            _describe_coordinate(name, variable)
        if "standard_name" not in variable.attrs:
            variable.attrs.setdefault("long_name", str(name).replace("_", " "))
    dataset.attrs["Conventions"] = CONVENTIONS
    dataset.attrs.setdefault("title", TITLE)
    return dataset


def time_encoding(calendar: str | None, whole_seconds: bool) -> dict[str, Any]:
    """How stamps and their bounds are written: alike in every file, so that a store can be appended to."""
    return {
        "units": f"{'seconds' if whole_seconds else 'microseconds'} since 1970-01-01",
        "calendar": calendar or "proleptic_gregorian",
        "dtype": np.dtype(float if whole_seconds else np.int64),
        "_FillValue": None,
    }


def spelling(unit: object) -> str:
    """A unit as UDUNITS, and so CF, writes it. One that is not known stays as it is."""
    text = quantities.unit_of("", {"units": unit}) or ""
    if text in _UDUNITS:
        return text
    if units.is_spelling(text):
        base = units.SPEED if units.is_speed(text) else units.ANGLE
        same = (known for known in _UDUNITS if units.same(known, text))
        return next(same, None) or f"{units.factor(text, base, ''):.15g} {base}"
    for known in _UDUNITS:
        if quantities.convertible(text, known) and np.allclose(
            quantities.conversion(text, known, ""), (1, 0)
        ):
            return known
    return text


def _describe_coordinate(name: Hashable, variable: xr.Variable) -> None:
    is_axis, kind = variable.dims == (name,), variable.dtype.kind
    if kind == "f" and (is_axis or not variable.ndim):
        variable.encoding["_FillValue"] = None
    elif is_axis and (kind == "U" or (kind == "O" and all(isinstance(v, str) for v in variable.values[:1]))):
        variable.encoding["dtype"] = "S1"  # CF's axes are numbers, and its labels rows of characters
    if kind in "fiu" and "standard_name" not in variable.attrs:
        for pattern, (standard_name, unit, axis) in _POSITIONS.items():
            if pattern.fullmatch(str(name)):
                variable.attrs.update(standard_name=standard_name, units=unit)
                variable.attrs.update({"axis": axis} if is_axis else {})
    if kind == "M" or variable.attrs.get("standard_name") == "time":
        calendar = variable.encoding.get("calendar", "standard")
        if calendar in ("standard", "proleptic_gregorian", "julian"):
            variable.attrs.setdefault("units_metadata", "leap_seconds: none")
