"""Which values of a user's container are measured, and which filled or predicted, as its flag columns say."""

import json
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError
from xmcp.series import choose_sensors
from xmcp.series.containers import SensorTable
from xmcp.series.grid.lazy import elementwise, is_lazy
from xmcp.series.wind import FILLED, FLAG_OF, FLAGS, MADE_BY, MAIN, MEASURED, MISSING, PREDICTED, VARIABLES

ATTRS = (MADE_BY, "filled_by", "predicted_by", "filled_r")
"""The attributes that only a series with filled or predicted values has."""


def flag_columns(
    table: SensorTable, main: Hashable, source: Hashable | None = None, is_wind: bool = True
) -> dict[str, Hashable]:
    """The columns that hold the flags of the column `main`, by their standard names.

    `source` names the column of the speed's flag, or is False if every value is measured.
    """
    if source is False or (source is None and _is_beside_the_flagged(table, main, is_wind)):
        return {}
    # add_suffix, join and str.upper rename all columns alike.
    pattern, by_spelling = str(main).lower(), {str(name).lower(): name for name in table.variable_attrs}
    alike = {flag: by_spelling.get(pattern.replace(MAIN, flag)) for flag in FLAGS if MAIN in pattern}
    columns: dict[str, Hashable] = {
        flag: name for flag in FLAGS for name in (flag, alike.get(flag, flag)) if name in table.variable_attrs
    }
    if source is None:
        return columns if "source" in columns and _is_our_flag(table, columns["source"], main) else {}
    columns["source"] = choose_sensors.find(table.sensors, source).name
    if not _could_be_flags(table.values(source)):
        raise McpError(
            f"source={source!r} must hold 0 (measured), 1 (filled), 2 (predicted) or -1 (missing)."
        )
    return columns


def read(
    table: SensorTable,
    main: Hashable,
    flags: Mapping[str, Lazy],
    data: Mapping[str, Lazy],
    is_wind: bool = True,
) -> tuple[dict[str, Lazy], dict[str, Any]]:
    """The int8 flags of the standard variables in `data`, and those of `ATTRS` that hold for them."""
    attrs = {**table.variable_attrs[main], **table.source.attrs}
    if not flags:
        lost = MADE_BY in attrs and not _is_beside_the_flagged(table, main, is_wind)
        return {}, {MADE_BY: attrs[MADE_BY]} if lost else {}
    codes = {
        flag: elementwise(_source_codes, flags[flag], data[name], flags["source"], dtype=np.int8)
        for name, flag in FLAG_OF.items()
        if flag in flags and name in data
    }
    kept = {key: attrs[key] for key in ATTRS if attrs.get(key) is not None}
    for flag in flags.keys() & {"filled_by", "predicted_by"}:
        labels = _json_list(kept.get(flag))
        if not labels and not is_lazy(flags[flag]):
            last = min(np.fmax.reduce(flags[flag], None, initial=-1), 126)
            labels = [str(position) for position in range(int(last) + 1)]
        codes[flag] = elementwise(partial(_positions, count=len(labels)), flags[flag], dtype=np.int8)
        kept[flag] = json.dumps(labels, ensure_ascii=False)
        if flag == "filled_by":
            correlations = _json_list(kept.get("filled_r")) + [None] * len(labels)
            kept["filled_r"] = json.dumps(correlations[: len(labels)])
    return codes, kept


def _is_beside_the_flagged(table: SensorTable, main: Hashable, is_wind: bool) -> bool:
    """Whether `main` is a predictor or another quantity that stands beside the speed that has the flags."""
    return "use" in table.variable_attrs[main] or (
        not is_wind and main != MAIN and MAIN in table.variable_attrs
    )


def _is_our_flag(table: SensorTable, column: Hashable, main: Hashable) -> bool:
    """Whether a column called `source` is our flag, and not a column of the user's own."""
    if not _could_be_flags(codes := table.values(column)):
        return False
    if (
        MADE_BY in table.source.attrs
        or any(flag in table.variable_attrs for flag in FLAGS if flag != "source")
        or table.variable_attrs[column].get("flag_meanings") == VARIABLES["source"]["flag_meanings"]
    ):
        return True
    if codes is None:  # lazy, and not read here
        return MAIN in str(main).lower() or bool(table.column(column).dtype == np.int8)
    # Gaps are filled between measurements, so a column of 1 with no 0 counts something of the user's own.
    return bool((codes == MEASURED).any() or not (codes == FILLED).any())


def _could_be_flags(codes: Array | None) -> bool:
    """Whether these are flags, or averages of flags. Lazy ones (None) are not read, and may be."""
    if codes is None or not codes.size:
        return True
    if codes.dtype.kind not in "fiu":
        return False
    low, high = np.fmin.reduce(codes, None), np.fmax.reduce(codes, None)
    return not (low < MISSING - 1e-6 or high > PREDICTED + 1e-6)


def _source_codes(flags: Array, values: Array, source: Array) -> Array:
    """Flags as int8. An average with any filled part is filled, and so is a hole that the user has filled."""
    codes = flags
    if flags.dtype != np.int8:
        flags = np.where(np.isnan(flags), source, flags)
        codes = np.add(flags > 1e-9, flags >= 1.5, dtype=np.int8) - (flags == MISSING)
    if codes.size and codes.min() == MISSING:
        return np.where((codes == MISSING) & np.isfinite(values), np.int8(FILLED), codes)
    return codes


def _positions(filled_by: Array, count: int) -> Array:
    """Positions of references as int8; -1 where it is an average, or names none of `count` references."""
    known = (filled_by >= 0) & (filled_by < count) & (filled_by == np.floor(filled_by))
    return np.where(known, filled_by, np.int8(MISSING)).astype(np.int8)


def _json_list(text: object) -> list[Any]:
    try:
        items = json.loads(str(text))
    except ValueError:
        return []
    return items if isinstance(items, list) else []
