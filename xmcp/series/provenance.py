"""Which values of a user's container are measured, and which filled or predicted.

The flags say so, but pandas, xarray and CSV files rename, average and drop them, and a user may have a
column `source` of their own. The attributes show that flags have gone, and the values whose a column is.
"""

import json
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError, warn
from xmcp.series import choose_sensors, digits
from xmcp.series.containers import SensorTable
from xmcp.series.grid.lazy import elementwise, is_lazy
from xmcp.series.wind import FILLED, FLAG_OF, FLAGS, MAIN, MEASURED, MISSING, PREDICTED, SUSPECTED, VARIABLES

ATTRS = ("filled_by", "filled_r", "variance_filled", "variance_predicted", "source_lost")
"""The attributes that only a series with filled or predicted values has."""

_PREDICTING_STEP = re.compile(r"^(fill_gaps|long_term|predict)\(", re.MULTILINE)
_FEWEST_TO_FIT = 30  # in a shorter series the flags sway no fit, so whose they are is not worth a warning
VARIANCE_KEPT = {FILLED: "variance_filled", PREDICTED: "variance_predicted"}
"""By `source`, the attribute with the share of the site's variance that such values kept."""


@dataclass(frozen=True)
class FlagColumns:
    """The columns that hold a series' flags, by standard name; or that it had flags, which are `lost`.

    `lost` is the value of the attribute `source_lost`, or 0.
    """

    columns: Mapping[str, Hashable] = field(default_factory=dict)
    lost: int = 0


def find(table: SensorTable, main: Hashable, source: Hashable | None) -> FlagColumns:
    """The flags of the column `main`. `source` names the flag's column, or is False if there is none."""
    if source is False or not (source or _is_the_flagged_column(table, main)):
        return FlagColumns()
    # add_suffix, join and str.upper rename all columns alike.
    pattern, by_spelling = str(main).lower(), {str(name).lower(): name for name in table.variable_attrs}
    alike = {flag: by_spelling.get(pattern.replace(MAIN, flag)) for flag in FLAGS if MAIN in pattern}
    columns: dict[str, Hashable] = {
        flag: name for flag in FLAGS for name in (flag, alike.get(flag, flag)) if name in table.variable_attrs
    }
    if source is not None:
        columns["source"] = choose_sensors.find(table.sensors, source).name
        if not _could_be_flags(table.values(source)):
            raise McpError(
                f"source={source!r} must hold 0 (measured), 1 (filled), 2 (predicted) or -1 (missing)."
            )
        return FlagColumns(columns)
    attrs = {**table.variable_attrs[main], **table.source.attrs}
    lost = 0 if "source_lost" not in attrs else SUSPECTED if attrs["source_lost"] == SUSPECTED else 1
    predicted = (
        any(key in attrs for key in ATTRS)
        or any(flag != "source" for flag in columns)
        or bool(_PREDICTING_STEP.search(str(attrs.get("history", ""))))
    )
    if "source" in columns and _is_ours(table, columns["source"], main, predicted):
        return FlagColumns(columns, lost)
    if predicted:
        return FlagColumns(lost=lost or 1)
    # After a CSV file or pd.concat only the values are left to tell.
    column = table.column(main)
    values = table.values(main) if column.ndim == 1 and column.dtype == float else None
    return FlagColumns(lost=SUSPECTED if values is not None and digits.are_partly_predicted(values) else 0)


def read(
    flags: FlagColumns, columns: Mapping[Hashable, Lazy], data: Mapping[str, Lazy], attrs: Mapping[Any, Any]
) -> tuple[dict[str, Lazy], dict[str, Any]]:
    """The int8 flags of the standard variables in `data`, and those of `ATTRS` that hold for them."""
    if not flags.columns:
        kept = {key: attrs[key] for key in VARIANCE_KEPT.values() if key in attrs}
        return {}, {**kept, "source_lost": flags.lost} if flags.lost else {}
    given = {flag: columns[name] for flag, name in flags.columns.items()}
    codes = {
        flag: elementwise(_source_codes, given[flag], data[name], given["source"], dtype=np.int8)
        for name, flag in FLAG_OF.items()
        if flag in given and name in data
    }
    kept = {
        key: attrs[key] for key in ATTRS if attrs.get(key) is not None and (flags.lost or key != ATTRS[-1])
    }
    if "filled_by" in given:
        labels = _json_list(kept.get("filled_by"))
        if not labels and not is_lazy(given["filled_by"]):
            labels = [
                str(i) for i in range(int(min(np.fmax.reduce(given["filled_by"], None, initial=-1), 126)) + 1)
            ]
        codes["filled_by"] = elementwise(
            partial(_positions, count=len(labels)), given["filled_by"], dtype=np.int8
        )
        kept["filled_by"] = json.dumps(labels, ensure_ascii=False)
        if "filled_r" in kept or labels:
            kept["filled_r"] = json.dumps(
                (_json_list(kept.get("filled_r")) + [None] * len(labels))[: len(labels)]
            )
    if not is_lazy(codes["source"], data[MAIN]):
        kept |= variance_lost(data[MAIN], codes["source"], kept)
    return codes, kept


def _is_the_flagged_column(table: SensorTable, main: Hashable) -> bool:
    """Whether the container's flags, if it has or had any, are about this column and not another."""
    if "use" in table.variable_attrs[main]:
        return False
    if main == MAIN or MAIN not in table.variable_attrs or MAIN in str(main):
        return True
    # A user's own column that was scaled from the standard speed has its filled values too.
    ours, theirs = table.values(MAIN), table.values(main)
    if (
        ours is None
        or theirs is None
        or ours.shape != theirs.shape
        or {ours.dtype.kind, theirs.dtype.kind} != {"f"}
    ):
        return False
    both = np.isfinite(ours) & np.isfinite(theirs)
    ours, theirs = ours[both], theirs[both]
    return bool(len(ours) > 2 and ours.std() and theirs.std() and np.corrcoef(ours, theirs)[0, 1] > 1 - 1e-6)


def _is_ours(table: SensorTable, column: Hashable, main: Hashable, predicted: bool) -> bool:
    """Whether a column called `source` is this package's flag. `predicted` is what else says so."""
    codes, attrs = table.values(column), table.variable_attrs[column]
    if not _could_be_flags(codes):
        return False
    if predicted or attrs.get("flag_meanings") == VARIABLES["source"]["flag_meanings"]:
        return True
    dtype = table.column(column).dtype
    if codes is None:
        if dtype == np.int8 or main != MAIN or dtype.kind not in "fi":
            return bool(dtype == np.int8)
        return _guess(column, True)
    unmeasured, measured = codes > MEASURED, codes == MEASURED
    if not unmeasured.any():
        return main == MAIN or dtype == np.int8
    values = table.values(main)
    if (dtype == np.int8 or attrs.get("units") == "1") and measured.any():
        return True
    if values is None or values.shape != codes.shape or values.dtype.kind not in "fi":
        return bool(dtype == np.int8) or (main == MAIN and _guess(column, True))
    if dtype == np.int8 and not digits.are_rounded(values):
        return True
    if (codes == MISSING).any() and np.isnan(values[codes == MISSING]).all():
        return True
    if not measured.any() and (codes == FILLED).any():
        return False  # gaps are filled between measurements
    if codes.size < _FEWEST_TO_FIT:
        return main == MAIN
    # Loggers round their values, and predictions have all their digits.
    if digits.are_rounded(values[unmeasured]):
        return main == MAIN and _guess(column, False)
    return (measured.any() and digits.are_rounded(values[measured])) or _guess(column, main == MAIN)


def _guess(column: Hashable, ours: bool) -> bool:
    flag, own = (
        "xmcp's flag (0 measured, 1 filled, 2 predicted)",
        "a column of your own, so all values as measured",
    )
    warn(
        f"nothing shows whose column {column!r} is, and it is taken as {flag if ours else own}. Say "
        f".mcp.wind(source={column!r}) if it flags filled values, or .mcp.wind(source=False) if it is yours."
    )
    return ours


def _could_be_flags(codes: Array | None) -> bool:
    """Whether these are flags, or averages of flags. Lazy ones (None) are not read, and may be."""
    if codes is None or not codes.size:
        return True
    if codes.dtype.kind not in "fiu":
        return False
    return not (
        np.fmin.reduce(codes, None) < MISSING - 1e-6 or np.fmax.reduce(codes, None) > PREDICTED + 1e-6
    )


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
    """`filled_by` as int8; -1 where it is an average, or names none of `count` references."""
    known = (filled_by >= 0) & (filled_by < count) & (filled_by == np.floor(filled_by))
    return np.where(known, filled_by, np.int8(MISSING)).astype(np.int8)


def _json_list(text: object) -> list[Any]:
    try:
        items = json.loads(str(text))
    except ValueError:
        return []
    return items if isinstance(items, list) else []


def variance_lost(values: Array, source: Array, attrs: Mapping[str, Any]) -> dict[str, float]:
    """The share of the variance that predictions kept, from their values, where it is too little.

    It is for a series whose `attrs` do not say, as after a CSV file. The figure is rough: it compares the
    relative spread of different periods, which the weather alone moves by up to a tenth. Only the spread
    below the mean counts, as a few storms sway the rest.
    """
    if not source.size or attrs.keys() & VARIANCE_KEPT.values() or source.max() <= MEASURED:
        return {}
    spreads = {}
    for code in (MEASURED, *VARIANCE_KEPT):
        part = values[(source == code) & np.isfinite(values)]
        if len(part) > 700 and part.min() >= 0 and part.std():
            spreads[code] = float(np.mean(np.minimum(part / part.mean() - 1, 0) ** 2))
    shares = {code: spread / spreads.get(MEASURED, np.nan) for code, spread in spreads.items()}
    return {key: shares[code] for code, key in VARIANCE_KEPT.items() if shares.get(code, 1) < 0.9}
