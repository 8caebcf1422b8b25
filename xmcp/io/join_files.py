"""Joins the tables of several files by time and by column name, with each stamp once."""

import re

import numpy as np
import pandas as pd

from xmcp.core.errors import McpError, listing
from xmcp.io.find_tables import TimedTable
from xmcp.io.formats.metadata import Metadata
from xmcp.series import quantities, units
from xmcp.series.grid.geometry import distance
from xmcp.series.time.stamps import advice_on_repeats, series_keys, several_series

_BOOKKEEPING = re.compile(r"record|reference|index|id|qn(_\w+)?|column 1", re.IGNORECASE)
_APART = "Read the files separately."
_SAME_PLACE_KM = 2.0
_SAME_HEIGHT = 0.5  # metres
_MOST_PADDING = 10**8  # empty cells, beyond ten for each full one


def join(tables: list[TimedTable], notes: list[str], described: bool) -> tuple[pd.DataFrame, Metadata]:
    """One sorted frame, and the metadata that hold for all of it.

    Where the mast is `described` by the caller, the files' own heights and positions need not agree.
    """
    frame, metadata = tables[0].table.frame, tables[0].metadata
    if len(tables) > 1:
        metadata, spellings = Metadata(), dict[str, str]()
        for each in (tables := sorted(tables, key=lambda each: each.table.frame.index.min())):
            _add(each, metadata, spellings, described)
        frames = [each.table.frame for each in tables]
        if len(spellings) * sum(map(len, frames)) > 10 * sum(map(np.size, frames)) + _MOST_PADDING:
            raise McpError(f"the tables share few of their {len(spellings):,} columns. Read them in groups.")
        _refuse_unknown_units(tables, metadata)
        frame = pd.concat(frames)
    if frame.index.is_monotonic_increasing and frame.index.is_unique:
        return frame, metadata
    frame = frame.sort_index(kind="stable")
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
            raise _conflict(tables, again.index[clashes[:, 0]], what)
    notes.append(several_series(frame, keys))
    metadata.position = metadata.elevation = None
    return frame, metadata


def _conflict(tables: list[TimedTable], stamps: pd.DatetimeIndex, what: str) -> McpError:
    """The error for `stamps` that repeat with other values. `what` says how the first of them does."""
    holders = [each for each in tables if stamps[0] in each.table.frame.index]
    sources = dict.fromkeys(file.name for each in holders for file in each.table.files)
    as_written = stamps.tz_convert(holders[0].metadata.zone or "UTC").tz_localize(None).as_unit("us").asi8
    advice = advice_on_repeats(as_written)
    if len(sources) > 1 and "tz=" not in advice:
        advice = "Read different sites or sheets separately, or remove the rows that are wrong."
    return McpError(
        f"the stamp {stamps[0]:%Y-%m-%d %H:%M:%S} (UTC) is repeated with conflicting values in "
        f"{listing(sources, 3)}: {what}. {advice}"
    )


def _add(timed: TimedTable, shared: Metadata, spellings: dict[str, str], described: bool) -> None:
    """Bring a table to the names and units of those before it, and add what it says to `shared`.

    Names that differ only in letter case are one column. `spellings` has the first of each.
    """
    table, own, renamed = timed.table, timed.metadata, {}
    for name in table.frame:
        new = spellings.setdefault(name.lower(), name)
        height = own.heights.get(name)
        if height is not None and abs(shared.heights.get(new, height) - height) > _SAME_HEIGHT:
            new = new if described else f"{new} at {height:g} m"  # a sensor that was moved
        if new not in table.frame:
            renamed[name] = new
    table.frame = table.frame.rename(columns=renamed)
    own.units = {renamed.get(name, name): unit for name, unit in own.units.items()}
    shared.heights |= {renamed.get(name, name): height for name, height in own.heights.items()}
    shared.roles |= {renamed.get(name, name): role for name, role in own.roles.items()}

    for name, unit in own.units.items():
        if units.same(before := shared.units.setdefault(name, unit), unit):
            continue
        if quantities.convertible(unit, before) and table.frame[name].dtype.kind == "f":
            table.frame[name] = quantities.convert(table.frame[name].to_numpy(), unit, before, name)
        elif units.is_spelling(unit) and units.is_spelling(before):
            raise McpError(f"{name!r} is in {unit!r} in {table.name}, but was in {before!r}. {_APART}")
    if own.time_label and shared.time_label not in (None, own.time_label):
        raise McpError(
            f"the stamps of {table.name} mark the {own.time_label} of each interval, and those before mark "
            f"the {shared.time_label}. {_APART} If they are alike, give time_label=."
        )
    km = distance(*own.position, *shared.position) if own.position and shared.position else 0
    if km > _SAME_PLACE_KM and not described:
        raise McpError(f"{table.name} was measured {km:.0f} km from the file before it. {_APART}")
    for fact in ("time_label", "position", "elevation", "other_units", "typical_year", "zone"):
        setattr(shared, fact, getattr(own, fact) or getattr(shared, fact))


def _refuse_unknown_units(tables: list[TimedTable], shared: Metadata) -> None:
    """Refuse a speed with no unit in one file, where another gives it in something other than m/s."""
    for name, unit in shared.units.items():
        for table, _, _, own in tables if units.is_speed(unit) and not units.same(unit, "m/s") else ():
            if name in table.frame and name not in own.units:
                raise McpError(f"{name!r} has no unit in {table.name}, but {unit!r} elsewhere. {_APART}")
