"""Finding out that a model file was damaged or edited, before it can hang, crash or predict wrongly.

Each check raises a `ValueError` that says what is wrong, for `model_file.read` to word.
"""

import hashlib
import mmap
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.predict_arrays import outputs, predict
from xmcp.methods import METHODS
from xmcp.model import views
from xmcp.model.data import ModelData
from xmcp.series.time.steps import LABELS, PER_SECOND, YEAR


@dataclass(frozen=True)
class _AnyKeys:
    """A JSON object with keys of any name, whose values all have one layout."""

    values: Any


# A layout is a type, a value, a range, a tuple of alternatives, a list of one layout, or an object's keys.
_NUMBER = (int, float)
_LONGEST = 10_000 * YEAR
_POSITION: tuple[dict[str, Any], ...] = ({}, {"latitude": _NUMBER, "longitude": _NUMBER})
_OFFSET, _LENGTH = range(-_LONGEST, _LONGEST), range(1, _LONGEST)
_REFERENCE: dict[str, Any] = {
    "key": (str, None),
    "lag": _OFFSET,
    "step": _LENGTH,
    "variables": [str],
    "dims": [str],
    "height": (*_NUMBER, None),
    "position": _POSITION,
}
_FORMAT_1: dict[str, Any] = {
    "method": {"name": str, "built_in": bool, "settings": dict},
    "options": {
        "sectors": (range(1, 100_000), [_NUMBER]),
        "seasons": (None, [[int]]),
        "averaging": (None, str),
        "min_coverage": _NUMBER,
        "lag": (None, str),
        "min_speed": _NUMBER,
        "min_samples": int,
        "residuals": (None, str),
        "use_filled": bool,
        "seed": int,
    },
    "arrays": {"fit": [str], "score": [str], "pair": [str]},
    "dims": [str],
    "clock": {
        "length": _LENGTH,
        "offset": _OFFSET,
        "label": LABELS,
        "months": range(120_000),
        "first_month": range(120_000),
    },
    "ticks": [int],
    "members": [_REFERENCE],
    "variance_kept": _NUMBER,
    "about": _AnyKeys(dict),
    "position": _POSITION,
    "form": {"frame": bool, "zone": (None, str), "unit": tuple(PER_SECOND)},
    "objects": _AnyKeys(list),
}
_FORMAT_2 = _FORMAT_1 | {
    "options": _FORMAT_1["options"] | {"variable": (None, [(str, int)])},
    "members": [_REFERENCE | {"unit": (None, str), "clocks": {"dims": [str], "offsets": [_OFFSET]}}],
    "attrs": dict,
}
_PAIRS = {"reference_speed", "reference_direction", "wind_speed", "wind_direction", "predicted_speed"}
_BY_CELL = {"fitted": "b", "has_veer": "b", "learnt": "O", "residuals": "O"}  # with the kind of each


def check_heaps(path: Path) -> None:
    """Walk HDF5's global heaps. They have no checksum, and the library loops for ever on a damaged one.

    A heap is a header of 16 bytes, then objects: an index, 6 bytes, a length, and data padded to 8 bytes.
    Index 0 is the free space, whose length counts its header.
    """
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        for start in [match.start() for match in re.finditer(b"GCOL\x01", content)]:
            end = start + int.from_bytes(content[start + 8 : start + 16], "little")
            at = start + 16
            while at + 16 <= end <= len(content):
                index, length = struct.unpack_from("<H6xQ", content, at)
                size = 16 + -(-length // 8) * 8 if index else length
                if size < 16 or at + size > end:
                    raise ValueError("its heap of strings is broken")
                at += size


def digest(dataset: xr.Dataset) -> str:
    """A hash of the arrays and the labels. Other coordinates may come back in another type."""
    hashed = hashlib.sha256()
    for name in sorted(map(str, dataset.variables)):
        values = dataset[name].values
        if name in dataset.data_vars:
            numbers = values.astype("<f8") if name != "xmcp_json" else values
            hashed.update(np.where(numbers == numbers, numbers, -1).astype(numbers.dtype).tobytes())
        elif values.dtype.kind in "UOT":
            hashed.update("\n".join(map(str, values.ravel())).encode(errors="replace"))
    return hashed.hexdigest()


def check_document(document: Any, version: int) -> None:
    """Check that the JSON has just the keys of its format version, each with a value of the right type."""
    _check(document, _FORMAT_1 if version == 1 else _FORMAT_2, "the document")
    for name, attrs in document["about"].items():
        _check(attrs.get("height", 0), _NUMBER, f"the height of {name}")
        _check(attrs.get("sensor", ""), str, f"the sensor of {name}")


def check_model(data: ModelData) -> None:
    """Check that the parts of a model fit each other, and that its views and predictions can be made."""
    fit, cells = data.fit, data.cell_dims.cells
    method, groups = fit.options.method, len(fit.options.grouping)
    for name, table in fit.tables.items():
        shape = (cells,) if name in _BY_CELL else (cells, groups)
        if table.shape != shape or table.dtype.kind != _BY_CELL.get(name, "i" if name == "pool" else "f"):
            raise ValueError(f"the table {name!r} does not suit the sectors, seasons and cells")
    if ("std_slope" in fit.tables) != ("std_offset" in fit.tables) or "has_veer" not in fit.tables:
        raise ValueError("a table is missing")
    if not ((fit["pool"] >= 0) & (fit["pool"] <= groups)).all():
        raise ValueError("a sector's fit is missing")
    listed = 1 if method.joint else data.cell_dims.sizes.get("reference", 1)
    if not data.references or not (method.joint or len(data.references) == listed):
        raise ValueError("a reference is missing")
    if any("wind_speed" not in reference.variables for reference in data.references):
        raise ValueError("a reference has no speed")
    if any(abs(tick * data.time_grid.length) > _LONGEST for tick in (data.ticks.start, data.ticks.stop)):
        raise ValueError("the concurrent period lies beyond any calendar")
    if data.pairs and {name: v.shape for name, v in data.pairs.items()} != dict.fromkeys(
        _PAIRS, (cells, len(data.ticks))
    ):
        raise ValueError("the pairs do not suit the concurrent period")
    views.text(data), views.params(data), views.scores(data)
    if METHODS.get(method.name) is type(method):
        _try_to_predict(data)


def _try_to_predict(data: ModelData) -> None:
    """Predict a row for each sector and season, which uses every parameter."""
    fit, grouping = data.fit, data.fit.options.grouping
    months = np.array([months[0] - 1 for months in grouping.seasons.months], "datetime64[M]")
    directions = np.r_[grouping.sectors.centres, np.arange(0, 360, 5), np.nan]
    time = months.astype("datetime64[us]").repeat(len(directions))

    def column(name: str) -> Array:
        values = np.tile(directions, len(months)) if name == "wind_direction" else np.full(len(time), 7.0)
        return np.broadcast_to(values[:, None], (len(time), data.cell_dims.cells))

    used = data.references if fit.options.method.joint else data.references[:1]
    references = tuple({name: column(name) for name in reference.variables} for reference in used)
    aligned = AlignedArrays(time, np.timedelta64(data.time_grid.length, "us"), references)
    with np.errstate(all="ignore"):
        predict(fit, aligned, outputs(fit, references[0]))


def _check(value: Any, layout: Any, where: str) -> None:
    if isinstance(layout, dict) and isinstance(value, dict):
        if odd := sorted(set(layout) ^ set(value)):
            raise ValueError(f"{where} {'lacks the' if odd[0] in layout else 'has a strange'} key {odd[0]!r}")
        parts = [(value[key], layout[key], repr(key)) for key in layout]
    elif isinstance(layout, _AnyKeys) and isinstance(value, dict):
        parts = [(item, layout.values, repr(key)) for key, item in value.items()]
    elif isinstance(layout, list) and isinstance(value, list):
        parts = [(item, layout[0], f"an entry of {where}") for item in value]
    elif _matches(value, layout):
        parts = []
    else:
        raise ValueError(f"{where} cannot be {repr(value)[:40]}")
    for part in parts:
        _check(*part)


def _matches(value: Any, layout: Any) -> bool:
    if isinstance(layout, tuple):
        for alternative in layout:
            try:
                _check(value, alternative, "")
            except ValueError:
                continue
            return True
        return False
    if isinstance(layout, range):
        return type(value) is int and value in layout
    return type(value) is layout if isinstance(layout, type) else value == layout
