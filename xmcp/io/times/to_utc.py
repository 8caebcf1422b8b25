"""From a clock's readings to UTC: the order of day and month, the zone, and its clock changes."""

import datetime as dt

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.io.formats.metadata import Metadata
from xmcp.io.tables.table import MOST_DAMAGE, PER_FILE, Table
from xmcp.io.times.spellings import NAT, steadiest
from xmcp.io.times.time_columns import TimeReadings
from xmcp.series.time.zones import parse_zone


def settle_order(tables: list[TimeReadings], dayfirst: bool | None, hints: list[str | None]) -> list[str]:
    """The order of day and month in each table: from its own dates and step, its header, or the others."""
    choices = []
    for stamps, hint in zip(tables, hints, strict=True):
        steady = steadiest({order: stamps.readings[order] for order in possible_orders(stamps, dayfirst)})
        choices.append([hint] if hint and hint in steady and dayfirst is None else steady)
    unsettled = [orders for orders in choices if orders[1:]]
    if not unsettled:
        return [orders[0] for orders in choices]
    stamps = tables[choices.index(unsettled[0])]
    left = [order for order in unsettled[0] if all(order in orders for orders in unsettled)]
    settled = {orders[0] for orders in choices if not orders[1:]} - {""}
    if len(settled) == 1 and settled <= set(left):
        left = list(settled)
    elif left and not settled:
        readings = [pair for each in tables for pair in each.readings.items()]
        left = steadiest({one: np.concatenate([r for o, r in readings if o in (one, "")]) for one in left})
    if len(left) == 2 and "ymd" in left and (dayfirst is not None or "-" not in stamps.example[:8]):
        left.remove("ymd")
    if len(left) != 1:
        raise unsettled_order(stamps.example)
    return [left[0] if orders[1:] else orders[0] for orders in choices]


def unsettled_order(example: str) -> McpError:
    """The error for dates that may have the day or the month first."""
    return McpError(f"{example!r} may have the day or the month first. Pass dayfirst=True or dayfirst=False.")


def possible_orders(stamps: TimeReadings, dayfirst: bool | None) -> list[str]:
    """The orders that `dayfirst` allows, and under which every date exists that exists under any."""
    if "" in stamps.readings:
        return [""]
    valid = {order: ~np.isnat(reading) for order, reading in stamps.readings.items()}
    readable, most = valid["dmy"] | valid["mdy"], max(exists.sum() for exists in valid.values())
    orders = [o for o, exists in valid.items() if (exists >= readable).all() and exists.sum() >= 0.95 * most]
    if not orders:
        raise McpError(f"dates such as {stamps.example!r} mix day-first and month-first. Export them again.")
    allowed = [o for o in orders if dayfirst is None or o in (("dmy",) if dayfirst else ("mdy", "ymd"))]
    # Only with dashes may dayfirst=False put the year first in a date that also exists day first.
    if not allowed or (allowed == ["ymd"] and "dmy" in orders and "-" not in stamps.example[:8]):
        raise McpError(f"dayfirst={dayfirst} makes some dates impossible. Leave dayfirst= out.")
    return allowed


def in_utc(table: Table, stamps: TimeReadings, local: Array, tz: dt.tzinfo | None, stated: Metadata) -> Array:
    """A table's `local` times in UTC, and NaT for rows to drop. It leaves the clock's zone in `stated`.

    The caller's `tz` counts first, then the stamps' own zone, then the header's.
    """
    known, files = ~np.isnat(local), table.labels // PER_FILE
    table.drop(table.labels[~known], "rows whose stamp cannot be read", most=MOST_DAMAGE)
    utc = by_own_zones(stamps.zones if tz is None else None, local, files)
    offsets = np.unique((local - utc)[~np.isnat(utc)])
    if not (rest := known & np.isnat(utc)).any() and offsets.size:
        stated.zone = dt.timezone(offsets.min().item())  # of standard and summer time, the standard
        return utc
    zone = stated.zone = tz or stated.zone
    if zone is None and offsets.any():
        raise McpError(f"{table.name}: only some stamps give their offset from UTC. Give the zone with tz=.")
    table.notes.append(f"the clock is in {zone}" if zone else "the clock is assumed to be in UTC")
    utc[rest] = _to_utc(local[rest], zone or dt.UTC, files[rest])
    if tz is None and stated.cet_until is not None:
        utc = np.where(local < stated.cet_until, local - np.timedelta64(1, "h"), utc)
    return utc


def by_own_zones(zones: Array | None, local: Array, files: Array) -> Array:
    """UTC for the stamps that spell out their zone, and NaT for others. `files` numbers each row's file."""
    utc = np.full(local.shape, NAT)
    spelt = pd.Series() if zones is None else pd.Series(zones)[(zones != "") & ~np.isnat(local)]
    for spelling, rows in spelt.groupby(spelt).groups.items():
        if (zone := parse_zone(spelling)) is None:
            raise McpError(f"stamps end in {spelling!r}, which is no time zone, or several. Give one as tz=.")
        utc[rows] = _to_utc(local[rows], zone, files[rows])
    return utc


def _to_utc(clock: Array, zone: dt.tzinfo, files: Array) -> Array:
    """Clock readings, in the order that they were logged, as UTC."""
    if isinstance(zone, dt.timezone):
        return clock - np.timedelta64(zone.utcoffset(None), "us")
    if clock.size > 1 and (np.diff(clock) < np.timedelta64(0)).mean() > 0.5:
        return _to_utc(clock[::-1], zone, files[::-1])[::-1]

    def placed(summer: bool, nonexistent: str) -> Array:
        ambiguous = np.full(clock.size, summer)
        zoned = pd.DatetimeIndex(clock).tz_localize(zone, ambiguous=ambiguous, nonexistent=nonexistent)
        return np.array(zoned.tz_convert(None), dtype="M8[us]")

    one, other = placed(True, "NaT"), placed(False, "NaT")
    utc, later = np.minimum(one, other), np.maximum(one, other)
    twice = np.flatnonzero(later > utc)
    # In the hour that autumn repeats, a row is of the second pass once its file's clock has gone back.
    for rows in pd.Series(twice).groupby([files[twice], clock[twice].astype("M8[D]")]).agg(list):
        again = pd.Index(clock[rows]).duplicated() | (clock[rows] < np.maximum.accumulate(clock[rows]))
        utc[rows] = np.where(again, later[rows], utc[rows])

    if (skipped := np.isnat(utc)).any():
        # An interval that ends at the change may still bear the old time.
        utc[skipped] = placed(True, "shift_forward")[skipped]
        if pd.Index(utc).duplicated(keep=False)[skipped].any():
            raise McpError(
                f"the stamp {pd.Timestamp(clock[skipped][0])} does not exist in {zone}. If the logger keeps "
                "standard time all year, as most do, give a fixed offset such as tz='+01:00'."
            )
    return utc
