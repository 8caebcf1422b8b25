"""Arranges a logger's columns as its station's description says: one for each mounting of a sensor."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from xmcp.checks import gate
from xmcp.checks.finding import Finding
from xmcp.checks.trust import Trust
from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, listing
from xmcp.io.wra_model import corrections
from xmcp.io.wra_model.station import FIRST, LAST, ROLES, Channel, Station

_MOTION_CORRECTED = "motion_corrected_"
_SURFACES = (None, "ground_level", "mean_sea_level", "sea_level", "lowest_astronomical_tide")
_BY_COLUMN = ("units", "heights", "roles", "booms", "variables")
_HISTORY = "measures height boom model serial_number logger_slope logger_offset slope offset calibration_date"


class _Stretch(NamedTuple):
    """A channel, a mask of the table's rows that it holds, and what their values need."""

    channel: Channel
    rows: Array
    correction: corrections.Correction = corrections.NONE


_Columns: TypeAlias = dict[str, list[_Stretch]]


def describe(
    frame: pd.DataFrame, station: Station, readings: Array, recalibrate: bool, notes: list[str]
) -> pd.DataFrame:
    """The table as its station's description has it. `readings` are the logger's own stamps, as datetime64.

    A column becomes several where its sensor was moved, and several become one where the logger only renamed
    a channel. The description overrules the `attrs` that the data file gave. Corrections go to the gate as
    findings, and lines for the history to `notes`.
    """
    columns = _by_mounting(frame, station, readings, notes)
    sources = {stretch.channel.column for stretches in columns.values() for stretch in stretches}
    present = [channel for channel in station.channels if channel.column in frame]
    corrected = {channel.height for channel in present if channel.measures.startswith(_MOTION_CORRECTED)}
    attrs = {key: dict(frame.attrs.get(key, {})) for key in _BY_COLUMN}
    # By the logger's column, so that the result keeps the file's order.
    data = {name: {} if name in sources else {name: frame[name]} for name in frame.columns}
    history = []
    for name, stretches in columns.items():
        first, role = stretches[0].channel, _role(stretches[0].channel, corrected)
        file_unit = frame.attrs["units"].get(first.column)
        if role == "speed":
            _check_anemometer(first, file_unit, recalibrate)
            if (typed := first.logger_height) not in (None, first.height):
                notes.append(f"{name!r} is at {first.height:g} m, where the logger has {typed:g} m")
        if recalibrate:
            stretches = [_corrected(stretch, station, readings) for stretch in stretches]
        unit = first.unit or file_unit
        values = data[first.column][name] = _joined(frame, stretches, unit)
        if first.statistic == "avg" and role not in ("other", "equipment"):
            history += [_history_row(name, stretch.channel) for stretch in stretches]
            logged = _joined(frame, columns[name], unit) if role == "speed" else None
            gate.admit(_findings(name, stretches, values, logged, frame.index), Trust())
        heated = {"heated": 1} if all(stretch.channel.heated for stretch in stretches) else None
        facts = (unit, first.height, role, stretches[0].channel.boom, heated)
        for key, value in zip(_BY_COLUMN, facts, strict=True):
            if value is not None:
                attrs[key][name] = value
    if others := [name for name in frame.columns if name not in sources]:
        notes.append(f"the metadata say nothing of {listing(others, 8)}")

    described = pd.DataFrame({name: v for new in data.values() for name, v in new.items()}, frame.index)
    attrs = {key: {name: v for name, v in of.items() if name in described} for key, of in attrs.items()}
    described.attrs = frame.attrs | {key: of for key, of in attrs.items() if of or key in frame.attrs}
    described.attrs["sensor_history"] = json.dumps(history)
    return described


def _by_mounting(frame: pd.DataFrame, station: Station, readings: Array, notes: list[str]) -> _Columns:
    """The result's columns. The first mounting keeps the logger's name, and a later one adds its date."""
    stretches = _stretches(frame, station, readings, notes)
    taken = set(frame.columns) - {stretch.channel.column for stretch in stretches}
    names: dict[tuple[int, str, float | None], list[str]] = defaultdict(list)
    columns: _Columns = {}
    for stretch in stretches:
        channel = stretch.channel
        # A mounting has several columns where the logger kept copies of it side by side.
        copies = names[channel.point, channel.statistic, None if channel.boom is None else channel.boom % 360]
        name = next((n for n in copies if not any((stretch.rows & s.rows).any() for s in columns[n])), None)
        if name is None:
            name = channel.column
            while name in taken or name in columns:
                name += f" since {channel.start.astype('datetime64[D]')}"
            copies.append(name)
        columns.setdefault(name, []).append(stretch)
        if name != channel.column:
            notes.append(f"values of {channel.column!r} are in {name!r}")
    return columns


def _stretches(frame: pd.DataFrame, station: Station, readings: Array, notes: list[str]) -> list[_Stretch]:
    """Each channel's rows, in time order. A value that no channel describes stays with the one before."""
    by_column = defaultdict(list)
    for channel in station.channels:
        if channel.column in frame and pd.api.types.is_numeric_dtype(frame[channel.column]):
            by_column[channel.column].append(channel)
    stretches, undescribed, day = [], [], np.timedelta64(1, "D")
    for column, channels in by_column.items():
        which = np.array([c.start for c in channels[1:]], "datetime64[us]").searchsorted(readings, "right")
        known = frame[column].notna().to_numpy()
        for i, channel in enumerate(channels):
            rows = known & (which == i)
            if rows.any() or not (i or known.any()):
                stretches.append(_Stretch(channel, rows))
            if (rows & ((readings < channel.start - day) | (readings > channel.end + day))).any():
                undescribed.append(column)
    if undescribed:
        notes.append(f"{listing(dict.fromkeys(undescribed), 6)} have values beyond the dates of the metadata")
    return sorted(stretches, key=lambda stretch: stretch.channel.start)


def _role(channel: Channel, motion_corrected_heights: set[float | None]) -> str:
    """Where a buoy has both, its wind is the one that was corrected for its motion."""
    if channel.measures.startswith("wind_") and channel.height in motion_corrected_heights:
        return "other"
    # Such as the thermometer of a cabinet or of the water, which a name or a unit would pass for the air's.
    other = "equipment" if channel.measures.endswith(("temperature", "pressure", "humidity")) else "other"
    return ROLES.get((channel.measures.removeprefix(_MOTION_CORRECTED), channel.statistic), other)


def _corrected(stretch: _Stretch, station: Station, readings: Array) -> _Stretch:
    """The stretch with the correction that it needs, and its boom from true north."""
    channel = stretch.channel
    declination = 0.0 if channel.magnetic_since is None else None
    if channel.magnetic_since is not None and station.position:  # as of the day when the compass was read
        day = readings.min() if channel.magnetic_since == FIRST else channel.magnetic_since
        declination = corrections.declination(*station.position, day)
    if channel.boom is not None and declination:
        channel = channel._replace(boom=round((channel.boom + declination) % 360, 1))
    return _Stretch(channel, stretch.rows, corrections.correction(channel, declination))


def _joined(frame: pd.DataFrame, stretches: list[_Stretch], unit: str | None) -> Array:
    """One column of the result, corrected and in one unit."""
    values = np.full(len(frame), np.nan)
    for channel, rows, correction in stretches:
        scale, zero = corrections.conversion(channel, channel.unit, unit) if channel.unit and unit else (1, 0)
        true = correction.apply(frame[channel.column].to_numpy(float)[rows], channel)
        values[rows] = true * scale + zero * (channel.statistic in corrections.LEVELS)
    return values


def _findings(
    name: str, stretches: list[_Stretch], values: Array, logged: Array | None, index: pd.DatetimeIndex
) -> Iterator[Finding]:
    """One for each distinct correction of a sensor. `logged` are a speed's values without any."""
    faults: dict[tuple[str, float], Array] = defaultdict(lambda: np.zeros(len(values), bool))
    for channel, rows, correction in stretches:
        for fault in {**correction.sizes, "datum": channel.raised}.items():
            if fault[1] and rows.any():
                faults[fault] |= rows
    for (cause, size), rows in faults.items():
        start, end = map(int, index[rows][[0, -1]].as_unit("us").asi8)
        count, effect = int(rows.sum()), None
        if logged is not None and cause == "calibration" and np.nansum(logged):
            effect = float((values - logged)[rows].sum() / np.nansum(logged))
        share = count / int(np.isfinite(values).sum())
        yield Finding(name, cause, "corrected", start, end, count, share, size=float(size), effect=effect)


def _check_anemometer(channel: Channel, file_unit: str | None, recalibrate: bool) -> None:
    if recalibrate and channel.datum not in _SURFACES:
        raise McpError(
            f"metadata= gives the height of {channel.column!r} above {channel.datum!r}, and a shear needs it "
            "above the ground or the sea. Correct height_m and height_reference_id, or give "
            "recalibrate=False to take it as it is."
        )
    unit = channel.unit
    if unit and file_unit and abs(corrections.conversion(channel, unit, file_unit)[0] - 1) > 0.01:
        raise McpError(f"{channel.column!r} is in {file_unit}, but in {unit} by metadata=. Correct one.")


def _history_row(name: str, channel: Channel) -> dict[str, Any]:
    period = {"start": channel.start, "end": channel.end}
    dates = {key: None if t in (FIRST, LAST) else str(t.astype("datetime64[m]")) for key, t in period.items()}
    return {"sensor": name, **dates, **{key: getattr(channel, key) for key in _HISTORY.split()}}
