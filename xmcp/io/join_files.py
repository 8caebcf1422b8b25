"""The tables of several files to one, with each stamp once."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xmcp.core.errors import McpError, listing
from xmcp.io.formats.metadata import Metadata
from xmcp.series import quantities, units
from xmcp.series.grid.geometry import distance
from xmcp.series.time.stamps import advice_on_repeats, series_keys, several_series

_BOOKKEEPING = re.compile(r"record|reference|index|id|qn(_\w+)?|column \d+", re.IGNORECASE)
_SAME_PLACE_KM = 2.0
_SAME_HEIGHT = 0.5  # metres
_MOST_PADDING = 10**8  # empty cells, beyond ten for each full one


@dataclass
class FileFrame:
    """One table in UTC."""

    names: list[str]
    """Those of the files that it came from."""
    frame: pd.DataFrame
    metadata: Metadata


def join(records: list[FileFrame], notes: list[str], described: bool) -> tuple[pd.DataFrame, Metadata]:
    """One sorted table, and the metadata that hold for all of it.

    Where the mast is `described` by the caller, the files' own heights and positions need not agree.
    """
    if len(records) == 1:
        frame, metadata = records[0].frame, records[0].metadata
    else:
        records = sorted(records, key=lambda record: record.frame.index.min())
        _refuse_if_mostly_padding(records)
        metadata, spellings = Metadata(), dict[str, str]()
        for record in records:
            _add(record, metadata, spellings, described)
        _refuse_unknown_units(records, metadata)
        frame = pd.concat([record.frame for record in records])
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
    notes.append(several_series(frame, keys))
    metadata.position = metadata.elevation = None
    return frame, metadata


def _conflict(records: list[FileFrame], stamps: pd.DatetimeIndex, what: str) -> McpError:
    """The error for `stamps` that repeat with other values. `what` says how the first of them does."""
    holders = [record for record in records if stamps[0] in record.frame.index]
    sources = dict.fromkeys(name for record in holders for name in record.names)
    as_written = stamps.tz_convert(holders[0].metadata.zone or "UTC").tz_localize(None).as_unit("us").asi8
    advice = advice_on_repeats(as_written)
    if len(sources) > 1 and "tz=" not in advice:
        advice = "Read different sites or sheets separately, or remove the rows that are wrong."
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


def _add(record: FileFrame, shared: Metadata, spellings: dict[str, str], described: bool) -> None:
    """Bring a table to the names and units of those before it, and add what it says to `shared`.

    Names that differ only in letter case are one column. `spellings` has the first of each.
    """
    own, file = record.metadata, record.names[0]
    renamed = {}
    for name in record.frame:
        new = spellings.setdefault(name.lower(), name)
        height = own.heights.get(name)
        if (
            height is not None
            and abs(shared.heights.get(new, height) - height) > _SAME_HEIGHT
            and not described
        ):
            new = f"{new} at {height:g} m"  # a sensor that was moved
        if new not in record.frame:
            renamed[name] = new
    record.frame = record.frame.rename(columns=renamed)
    own.units = {renamed.get(name, name): unit for name, unit in own.units.items()}
    shared.heights |= {renamed.get(name, name): height for name, height in own.heights.items()}
    shared.roles |= {renamed.get(name, name): role for name, role in own.roles.items()}

    for name, unit in own.units.items():
        if units.same(before := shared.units.setdefault(name, unit), unit):
            continue
        if quantities.convertible(unit, before) and record.frame[name].dtype.kind == "f":
            record.frame[name] = quantities.convert(record.frame[name].to_numpy(), unit, before, name)
        elif units.is_spelling(unit) and units.is_spelling(before):
            raise McpError(
                f"{name!r} is in {unit!r} in {file}, but in {before!r} before. Read them separately."
            )
    if own.time_label and shared.time_label not in (None, own.time_label):
        raise McpError(
            f"the stamps of {file} mark the {own.time_label} of each interval, and those before mark the "
            f"{shared.time_label}. Read the files separately, or give time_label= if they are alike."
        )
    km = distance(*own.position, *shared.position) if own.position and shared.position else 0
    if km > _SAME_PLACE_KM and not described:
        raise McpError(
            f"{file} was measured {km:.0f} km from the file before it. Read each site's files separately; if "
            "a position is wrong, join the results with pandas.concat."
        )
    for fact in ("time_label", "position", "elevation", "other_units", "typical_year", "zone"):
        setattr(shared, fact, getattr(own, fact) or getattr(shared, fact))


def _refuse_unknown_units(records: list[FileFrame], shared: Metadata) -> None:
    """Refuse a speed with no unit in one file, where another gives it in something other than m/s."""
    for name, unit in shared.units.items():
        for record in records if units.is_speed(unit) and not units.same(unit, "m/s") else ():
            if name in record.frame and name not in record.metadata.units:
                raise McpError(
                    f"{name!r} has no unit in {record.names[0]}, and is in {unit!r} elsewhere. Write its "
                    "unit there too, or read the files separately."
                )
