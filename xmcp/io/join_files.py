"""The tables of several files to one, with each stamp once."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xmcp.core.errors import McpError, listing
from xmcp.io.formats.metadata import Metadata
from xmcp.series import units
from xmcp.series.grid.geometry import distance
from xmcp.series.time.stamps import advice_on_repeats, series_keys, several_series

_BOOKKEEPING = re.compile(r"record|reference|index|id|qn(_\w+)?|column \d+", re.IGNORECASE)
_SAME_PLACE_KM = 2.0
_MOST_PADDING = 10**8  # empty cells, beyond ten for each full one


@dataclass
class FileFrame:
    """One table in UTC."""

    name: str
    frame: pd.DataFrame
    metadata: Metadata


def join(
    records: list[FileFrame], notes: list[str], held_warnings: list[str]
) -> tuple[pd.DataFrame, Metadata]:
    """One sorted table, and the metadata that hold for all of it."""
    if len(records) == 1:
        frame, metadata = records[0].frame, records[0].metadata
    else:
        records = _spelt_alike(sorted(records, key=lambda record: record.frame.index.min()))
        _refuse_if_mostly_padding(records)
        frame, metadata = (
            pd.concat([record.frame for record in records]),
            _shared_metadata(records, held_warnings),
        )
    if frame.index.is_monotonic_increasing and frame.index.is_unique:
        return frame, metadata
    order = np.argsort(frame.index.asi8, kind="stable")
    frame = frame.iloc[order]
    repeated = frame.index.duplicated(keep=False)
    if not repeated.any():
        return frame, metadata

    again = frame[repeated]
    keys = series_keys(frame, frame.index.asi8, places_only=True)
    if not keys:
        merged = again.groupby(level=0).first()
        measured = [n for n in frame if frame[n].dtype.kind == "f" and not _BOOKKEEPING.fullmatch(n)]
        values, first = again[measured].to_numpy(float), merged.loc[again.index, measured].to_numpy(float)
        clashes = np.argwhere(~np.isclose(values, first, rtol=1e-9, atol=0) & ~np.isnan(values))
        if not clashes.size:
            notes.append(f"merged {len(again) - len(merged)} rows that repeat a stamp")
            parts = [frame[~repeated], merged] if not repeated.all() else [merged]
            return pd.concat(parts).sort_index(), metadata
        if not (keys := series_keys(frame, frame.index.asi8)):
            row, column = clashes[0]
            what = f"{measured[column]!r} is {first[row, column]:g} and {values[row, column]:g}"
            raise _conflict(records, again.index[clashes[:, 0]], what)
    held_warnings.append(several_series(frame, keys))
    metadata.position = metadata.elevation = None
    return frame, metadata


def _conflict(records: list[FileFrame], stamps: pd.DatetimeIndex, what: str) -> McpError:
    """The error for `stamps` that repeat with other values. `what` says how the first of them does."""
    holders = [record for record in records if stamps[0] in record.frame.index]
    sources = dict.fromkeys(record.name for record in holders)
    as_written = stamps.tz_convert(holders[0].metadata.zone or "UTC").tz_localize(None).as_unit("us").asi8
    advice = advice_on_repeats(as_written)
    if len(sources) > 1 and "tz=" not in advice:
        advice = "Read different sites or sheets separately."
    return McpError(
        f"the stamp {stamps[0]:%Y-%m-%d %H:%M:%S} (UTC) is repeated with conflicting values in "
        f"{listing(sources, 3)}: {what}. {advice}"
    )


def _refuse_if_mostly_padding(records: list[FileFrame]) -> None:
    """Tables with different columns are padded with each other's, which can outgrow any memory."""
    width = len({name for record in records for name in record.frame})
    rows, cells = (sum(map(size, (record.frame for record in records))) for size in (len, np.size))
    if width * rows > 10 * cells + _MOST_PADDING:
        raise McpError(
            f"the {len(records)} tables have {width:,} different columns between them, and share few. "
            "Read those that belong together, a group at a time."
        )


def _spelt_alike(records: list[FileFrame]) -> list[FileFrame]:
    """Names that differ between files only in letter case are one column."""
    known: dict[str, str] = {}
    for record in records:
        new = {n: known[n.lower()] for n in record.frame if known.get(n.lower(), n) not in record.frame}
        if new:
            record.frame = record.frame.rename(columns=new)
            by_column: list[dict[str, Any]] = [
                record.metadata.units,
                record.metadata.heights,
                record.metadata.roles,
            ]
            for about in by_column:
                about.update({new[name]: about.pop(name) for name in new if name in about})
        known = {name.lower(): name for name in record.frame} | known
    return records


def _shared_metadata(records: list[FileFrame], held_warnings: list[str]) -> Metadata:
    metadata = Metadata()
    not_metric = {
        name: unit
        for record in records
        for name, unit in record.metadata.units.items()
        if units.is_speed(unit) and not units.same(unit, "m/s")
    }
    for record in records:
        own = record.metadata
        for name in [name for name in record.frame if name not in own.units and name in not_metric]:
            held_warnings.append(
                f"{name!r} has no unit in {record.name}, and is taken to be in {not_metric[name]!r} as in "
                "the other files. If it is not, read them separately."
            )
        for name, unit in own.units.items():
            if not _same_unit(before := metadata.units.setdefault(name, unit), unit):
                raise McpError(
                    f"{name!r} is in {unit!r} in {record.name}, but in {before!r} before. "
                    "Read the files separately, and join the results of .mcp.wind()."
                )
        if moved := [
            name for name, height in own.heights.items() if metadata.heights.get(name, height) != height
        ]:
            held_warnings.append(
                f"the height of {listing(moved, 3)} changes in {record.name}. The later one is recorded."
            )
        if own.time_label and metadata.time_label not in (None, own.time_label):
            raise McpError(
                f"the stamps of {record.name} mark the {own.time_label} of each interval, and those before "
                f"mark the {metadata.time_label}. Read the files separately, or give time_label= if they are "
                "alike."
            )
        if (
            own.position
            and metadata.position
            and (km := distance(*own.position, *metadata.position)) > _SAME_PLACE_KM
        ):
            held_warnings.append(
                f"{record.name} was measured {km:.0f} km from the file before it. Are they one site?"
            )
        metadata.heights |= own.heights
        metadata.roles |= own.roles
        metadata.time_label = own.time_label or metadata.time_label
        metadata.position = own.position or metadata.position
        metadata.elevation = own.elevation or metadata.elevation
        metadata.other_units = metadata.other_units or own.other_units
        metadata.typical_year |= own.typical_year
    return metadata


def _same_unit(one: str, other: str) -> bool:
    """Only the units of wind are compared: those are the ones that are converted."""
    return units.same(one, other) or not (units.is_spelling(one) and units.is_spelling(other))
