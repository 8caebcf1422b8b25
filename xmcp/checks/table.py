"""Findings as a Dataset with a row for each, which is what `.mcp.findings` gives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xmcp.checks import wording
from xmcp.checks.finding import Finding
from xmcp.core.history import without_folders
from xmcp.series.grid.cell_dims import CellDims

_COLUMNS: dict[str, tuple[Any, str]] = {
    "sensor": (str, "column or reference that has the fault"),
    "cause": (str, "kind of fault"),
    "action": (str, "what is done about it"),
    "start": ("datetime64[us]", "stamp of the first sample (UTC)"),
    "end": ("datetime64[us]", "stamp of the last sample (UTC)"),
    "samples": (np.int32, "number of samples"),
    "share": (float, "share of the sensor's samples"),
    "periods": (np.int32, "number of separate periods"),
    "size": (float, "size of the fault, in the unit that the detail gives"),
    "effect": (float, "relative change of the mean speed"),
}


def findings_table(findings: Sequence[Finding], history: str = "") -> xr.Dataset:
    """A row for each finding, along the dimension `finding`."""
    variables = {}
    for name, (dtype, meaning) in _COLUMNS.items():
        values = np.array([getattr(finding, name) for finding in findings], dtype)
        unit = {"units": "1"} if values.dtype.kind in "if" else {}
        variables[name] = xr.Variable("finding", values, {"long_name": meaning, **unit})
    details = np.array([wording.detail(finding) for finding in findings], str)
    variables["detail"] = xr.Variable("finding", details, {"long_name": "the fault in words"})
    for dim in dict.fromkeys(dim for finding in findings for dim in finding.cell):
        labels = np.array([finding.cell.get(dim, "") for finding in findings])
        variables[dim] = xr.Variable("finding", labels, {"long_name": f"{dim} that has the fault"})
    return CellDims().dataset(variables, f"{without_folders(history)}\nfindings()".lstrip())
