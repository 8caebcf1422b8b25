"""The tables of several files to one, with each stamp once."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xmcp.core.errors import McpError, listing
from xmcp.io.formats.any_header import Metadata
from xmcp.series import units
from xmcp.series.grid.geometry import distance

_KEY = re.compile(
    r"stn|stations?(_?id)?|site(_?id)?|location(_?id)?|height.{0,5}|level|lat(itude)?|lon(gitude)?",
    re.IGNORECASE,
)
_BOOKKEEPING = re.compile(r"record|reference|index|id|qn(_\w+)?|column \d+", re.IGNORECASE)
_SAME_PLACE_KM = 2.0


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
    keys = [
        name for name in frame if _KEY.fullmatch(name) and (again[name].groupby(level=0).nunique() > 1).any()
    ]
    if keys and not again.set_index(keys, append=True).index.has_duplicates:
        value = frame[keys[0]].tolist()[0]
        held_warnings.append(
            f"each stamp is repeated for several values of {listing(keys)}. "
            f"Select one before going on, as in data[data[{keys[0]!r}] == {value!r}]."
        )
        metadata.position = None
        return frame, metadata

    merged = again.groupby(level=0).first()
    measured = [n for n in frame if frame[n].dtype.kind == "f" and not _BOOKKEEPING.fullmatch(n)]
    values, first = again[measured].to_numpy(float), merged.loc[again.index, measured].to_numpy(float)
    if (clashes := np.argwhere(~np.isclose(values, first, rtol=1e-9, atol=0) & ~np.isnan(values))).size:
        row, column = clashes[0]
        stamp = again.index[row]
        sources = dict.fromkeys(record.name for record in records if stamp in record.frame.index)
        way = (
            "Read different sites or sheets separately"
            if len(sources) > 1
            else "Otherwise remove the wrong rows"
        )
        raise McpError(
            f"the stamp {stamp:%Y-%m-%d %H:%M:%S} (UTC) is repeated with conflicting values in "
            f"{listing(sources, 3)}: {measured[column]!r} is {first[row, column]:g} and "
            f"{values[row, column]:g}. If the clock changed for winter, give its zone, such as "
            f"tz='Europe/Berlin'. {way}."
        )
    notes.append(f"merged {len(again) - len(merged)} rows that repeat a stamp")
    return pd.concat([frame[~repeated], merged] if not repeated.all() else [merged]).sort_index(), metadata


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
    for record in records:
        own = record.metadata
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
    return metadata


def _same_unit(one: str, other: str) -> bool:
    """Only the units of wind are compared: those are the ones that are converted."""
    if one == other or not (units.is_spelling(one) and units.is_spelling(other)):
        return True
    if units.is_angle(one) or units.is_angle(other):
        return units.is_angle(one) and units.is_angle(other)
    return units.factor(one, units.SPEED, "") == units.factor(other, units.SPEED, "")
