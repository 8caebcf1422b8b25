"""The tables of several files to one, with each stamp once."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xmcp.core.errors import McpError, listing
from xmcp.io.facts import Facts
from xmcp.series import units
from xmcp.series.grid.geometry import distance

_KEY = re.compile(
    r"stn|stations?(_?id)?|site(_?id)?|location(_?id)?|height.{0,5}|level|lat(itude)?|lon(gitude)?",
    re.IGNORECASE,
)
_BOOKKEEPING = re.compile(r"record|reference|index|id|qn(_\w+)?|column \d+", re.IGNORECASE)
_SAME_PLACE_KM = 2.0


@dataclass
class Record:
    """One table in UTC."""

    name: str
    frame: pd.DataFrame
    facts: Facts


def join(records: list[Record], notes: list[str], doubts: list[str]) -> tuple[pd.DataFrame, Facts]:
    """One sorted table, and the facts that hold for all of it."""
    if len(records) == 1:
        frame, facts = records[0].frame, records[0].facts
    else:
        records = _spelt_alike(sorted(records, key=lambda record: record.frame.index.min()))
        frame, facts = pd.concat([record.frame for record in records]), _common(records, doubts)
    if frame.index.is_monotonic_increasing and frame.index.is_unique:
        return frame, facts
    order = np.argsort(frame.index.asi8, kind="stable")
    frame = frame.iloc[order]
    repeated = frame.index.duplicated(keep=False)
    if not repeated.any():
        return frame, facts

    again = frame[repeated]
    keys = [
        name for name in frame if _KEY.fullmatch(name) and (again[name].groupby(level=0).nunique() > 1).any()
    ]
    if keys and not again.set_index(keys, append=True).index.has_duplicates:
        value = frame[keys[0]].tolist()[0]
        doubts.append(
            f"each stamp is repeated for several values of {listing(keys)}. "
            f"Select one before going on, as in data[data[{keys[0]!r}] == {value!r}]."
        )
        facts.position = None
        return frame, facts

    merged = again.groupby(level=0).first()
    measured = [n for n in frame if frame[n].dtype.kind == "f" and not _BOOKKEEPING.fullmatch(n)]
    found, first = again[measured].to_numpy(float), merged.loc[again.index, measured].to_numpy(float)
    if (clashes := np.argwhere(~np.isclose(found, first, rtol=1e-9, atol=0) & ~np.isnan(found))).size:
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
            f"{found[row, column]:g}. If the clock changed for winter, give its zone, such as "
            f"tz='Europe/Berlin'. {way}."
        )
    notes.append(f"merged {len(again) - len(merged)} rows that repeat a stamp")
    return pd.concat([frame[~repeated], merged] if not repeated.all() else [merged]).sort_index(), facts


def _spelt_alike(records: list[Record]) -> list[Record]:
    """Names that differ between files only in letter case are one column."""
    known: dict[str, str] = {}
    for record in records:
        new = {n: known[n.lower()] for n in record.frame if known.get(n.lower(), n) not in record.frame}
        if new:
            record.frame = record.frame.rename(columns=new)
            by_column: list[dict[str, Any]] = [record.facts.units, record.facts.heights, record.facts.roles]
            for about in by_column:
                about.update({new[name]: about.pop(name) for name in new if name in about})
        known = {name.lower(): name for name in record.frame} | known
    return records


def _common(records: list[Record], doubts: list[str]) -> Facts:
    facts = Facts()
    for record in records:
        own = record.facts
        for name, unit in own.units.items():
            if not _same_unit(before := facts.units.setdefault(name, unit), unit):
                raise McpError(
                    f"{name!r} is in {unit!r} in {record.name}, but in {before!r} before. "
                    "Read the files separately, and join the results of .mcp.wind()."
                )
        if moved := [
            name for name, height in own.heights.items() if facts.heights.get(name, height) != height
        ]:
            doubts.append(
                f"the height of {listing(moved, 3)} changes in {record.name}. The later one is recorded."
            )
        if own.time_label and facts.time_label not in (None, own.time_label):
            raise McpError(
                f"the stamps of {record.name} mark the {own.time_label} of each interval, and those before "
                f"mark the {facts.time_label}. Read the files separately, or give time_label= if they are "
                "alike."
            )
        if (
            own.position
            and facts.position
            and (km := distance(*own.position, *facts.position)) > _SAME_PLACE_KM
        ):
            doubts.append(
                f"{record.name} was measured {km:.0f} km from the file before it. Are they one site?"
            )
        facts.heights |= own.heights
        facts.roles |= own.roles
        facts.time_label = own.time_label or facts.time_label
        facts.position = own.position or facts.position
    return facts


def _same_unit(one: str, other: str) -> bool:
    """Only the units of wind are compared: those are the ones that are converted."""
    if one == other or not (units.is_spelling(one) and units.is_spelling(other)):
        return True
    if units.is_angle(one) or units.is_angle(other):
        return units.is_angle(one) and units.is_angle(other)
    return units.factor(one, units.SPEED, "") == units.factor(other, units.SPEED, "")
