"""A whole mast or lidar, checked and joined: one series for each height, and what became of each sample."""

import json
import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import as_history, holding_warnings, listing, warn
from xmcp.mast.exclusions import Exclusions
from xmcp.mast.ice import in_celsius
from xmcp.mast.inspection import Inspection, Inspector
from xmcp.mast.join import cup_sets, join_levels
from xmcp.mast.layout import Level, Mast
from xmcp.mast.quality import TOO_MUCH, Checks
from xmcp.mast.ratios import WEEK
from xmcp.mast.record import Cause, Doubt
from xmcp.mast.shadow import Shadows
from xmcp.series.export import to_dataset
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.lazy import compute
from xmcp.series.grid.sweep import Sweep
from xmcp.series.time.steps import DAY
from xmcp.series.wind import Wind

_RECORDS = {"speed_sensor": np.int32, "direction_sensor": np.int16}


@dataclass(frozen=True)
class RawMast:
    """A mast's layout and its instruments' values by name, with the checks and exclusions to apply."""

    mast: Mast
    wind: Wind
    checks: Checks
    exclusions: Exclusions = field(default_factory=Exclusions)

    @property
    def inspector(self) -> Inspector:
        excluded = {name: self.exclusions.rows(self.wind, name) for name in self.wind.data}
        listed = {name: rows for name, rows in excluded.items() if rows.any()}
        axis = self.wind.axis
        return Inspector(self.mast, axis.stamps, axis.time_grid.length, listed, self.checks)

    def in_memory(self, progress: bool = True) -> Self:
        """The same with its values computed."""
        return replace(self, wind=self.wind.with_data(compute(self.wind.data, progress)))

    def inspections(self) -> Iterator[Inspection]:
        """Check each cell in turn. The values must be in memory."""
        inspector = self.inspector
        arrays = {name: values.reshape(len(values), -1) for name, values in self.wind.data.items()}
        return (inspector.inspect(arrays, cell) for cell in range(self.wind.cell_dims.cells))

    def warn_of_limits(self) -> None:
        """Say which checks this mast's instruments do not allow."""
        mast, data, limits = self.mast, self.wind.data, {}
        if mast.unplaced:
            warn(
                f"left out, as no height is known: {listing(mast.unplaced)}. State it in the data's "
                f"attributes, data.attrs['heights'][{mast.unplaced[0]!r}] = 80, or drop the column."
            )
        if mast.remote:
            return
        paired = len(mast.cups) > len(mast.levels)
        if len(mast.cups) == 1:
            limits["compare"] = "with one anemometer, a cup that drags or drifts is not found"
        if not self._any_works(data[vane.name] for vane in mast.vanes):
            limits["shadow"] = "with no vane for most of the time, the sectors of shadow are not known"
        elif not paired and not all(cup.boom_stated for cup in mast.cups):
            limits["shadow"] = "with no pair of cups, a shadow is found only where another height has none"
        elif paired and np.ptp(self.wind.axis.span) < WEEK * DAY:
            limits["shadow"] = "in less than a week, shadows are not reliably found"
        if not self._any_works(
            data[name] if self.wind.lazy else in_celsius(data[name].ravel(), unit, name)
            for name, unit in mast.thermometers
        ):
            limits["ice"] = "with no thermometer for most of the time, ice is not told from other faults"
        if limits := {check: text for check, text in limits.items() if check in self.checks.names}:
            rest = [name for name in self.checks.names if name not in limits]
            warn(
                f"not all could be checked: {'; '.join(limits.values())}. List what you know of "
                f"in exclude=, or accept this with checks={rest}."
            )

    def _any_works(self, arrays: Iterable[Lazy]) -> bool:
        """Whether one of these has values for half the time that a cup has. Lazy values are not looked at."""
        data = self.wind.data
        if self.wind.lazy:
            return bool(list(arrays))
        logging = max(np.isfinite(data[cup.name]).sum() for cup in self.mast.cups)
        return any(2 * np.isfinite(values).sum() >= logging for values in arrays)


@dataclass(frozen=True)
class Profile:
    """The joined levels of a mast.

    Attributes
    ----------
    arrays
        Of shape (time, *cell dims): each level's variables by (position in `levels`, name), and each cup's
        and vane's `Cause` by its name.
    details, doubts
        As in `Record`. Lazy data have neither, and several cells have no details.
    shadows
        Those of each cell; none for lazy data.
    """

    raw: RawMast
    levels: tuple[Level, ...]
    arrays: Mapping[Hashable, Lazy]
    details: Mapping[tuple[str, Cause], str]
    doubts: Sequence[Doubt]
    shadows: Sequence[Shadows]

    @classmethod
    def from_raw(cls, raw: RawMast, only: Collection[str] | None = None) -> Self:
        """Check all the sensors, and join all the cups or `only` those named."""
        mast, wind = raw.mast, raw.wind
        levels = mast.levels if only is None else mast.levels_of(only)
        shape = (len(wind.axis), *wind.cell_dims.shape)
        if wind.lazy:
            dtypes: dict[Any, Any] = {sensor.name: np.int8 for sensor in (*mast.cups, *mast.vanes)}
            for name in (*_variables(levels, mast), *_RECORDS):
                dtypes |= {(i, name): _RECORDS.get(name, float) for i in range(len(levels))}
            sweep = Sweep(partial(_join_block, raw.inspector, levels), wind.data, shape, whole=True)
            return cls(raw, levels, dict(sweep.series(dtypes).items()), {}, [], [])
        cells, doubts, shadows = [], [], []
        for inspection in raw.inspections():
            cells.append(_joined(inspection, levels))
            shadows.append(inspection.shadows)
            doubts += inspection.record.doubts
        details = inspection.record.details if len(cells) == 1 else {}
        arrays = {key: values.reshape(shape) for key, values in _side_by_side(cells).items()}
        return cls(raw, levels, arrays, details, list(dict.fromkeys(doubts)), shadows)

    def level(self, position: int) -> Wind:
        """The standard series of one level."""
        level, mast = self.levels[position], self.raw.mast
        names = _variables([level], mast)
        own: dict[str, Any] = {"sensor": "+".join(cup.name for cup in level.cups)}
        own |= {"height": level.height} if level.height > 0 else {}
        attrs = dict.fromkeys(names, own)
        for vane in mast.vanes_near(level.height)[:1]:
            attrs["wind_direction"] = {"sensor": vane.name} | (
                {"height": vane.height} if vane.height > 0 else {}
            )
        data = {name: self.arrays[position, name] for name in names}
        return self.raw.wind.with_data(data, variable_attrs=attrs).with_history(*self._history())

    def warn(self, positions: Iterable[int]) -> None:
        """Warn of faults that no sensor could be blamed for, and of these levels if they lost much."""
        mast = self.raw.mast
        used = {cup.name for level in self.levels for cup in level.cups} | {vane.name for vane in mast.vanes}
        for doubt in self.doubts:
            if used.issuperset(doubt.sensors):
                warn(doubt.text)
        for position in () if self.raw.wind.lazy else positions:
            cups = [cup.name for cup in self.levels[position].cups]
            self._warn_if_much_lost(cups, self.arrays[position, "wind_speed"])

    def checked_dataset(self) -> xr.Dataset:
        """The accessor's `profile`: `to_dataset` with all the warnings, which its history keeps too."""
        with holding_warnings() as told:
            self.raw.warn_of_limits()
            self.warn(range(len(self.levels)))
            if (vanes := [vane.name for vane in self.raw.mast.vanes]) and not self.raw.wind.lazy:
                self._warn_if_much_lost(vanes, self.arrays[0, "wind_direction"])
        dataset = self.to_dataset()
        return dataset.assign_attrs(history="\n".join([dataset.attrs["history"], *as_history(told)]))

    def to_dataset(self) -> xr.Dataset:
        """The standard Dataset on (time, height), with the record of each sample's sensor and flags."""
        wind, mast = self.raw.wind, self.raw.mast
        heights = np.array([level.height for level in self.levels])
        coordinate = xr.Variable("height", heights, HEIGHT)
        cell_dims = CellDims({"height": len(heights)}, {"height": coordinate}).join(wind.cell_dims)
        cell_dims = replace(cell_dims, coords={**wind.cell_dims.coords, "height": coordinate})

        def stacked(name: str) -> Lazy:
            return np.stack([self.arrays[i, name] for i in range(len(heights))], 1)

        data = {name: stacked(name) for name in _variables(self.levels, mast)}
        whole = wind.with_data(data, cell_dims=cell_dims, variable_attrs={})
        dataset, dims = to_dataset(whole.with_history(*self._history())), ("time", *cell_dims.dims)
        meanings = {"speed": ["+".join(names) for names in cup_sets(self.levels)]}
        meanings |= {"direction": [vane.name for vane in mast.vanes]} if mast.vanes else {}
        records = {}
        for what, names in meanings.items():
            attrs = _flag_attrs(
                f"sensors that gave the {what}", ["none", *names], 0, _RECORDS[f"{what}_sensor"]
            )
            records[f"{what}_sensor"] = dims, stacked(f"{what}_sensor"), attrs
        for sensor in (*mast.cups[::-1], *mast.vanes):
            attrs = _flag_attrs("what became of each sample", [c.name.lower() for c in Cause], -1, np.int8)
            details = {
                c.name.lower(): text for (name, c), text in self.details.items() if name == sensor.name
            }
            attrs |= {"sensor": sensor.name, "details": json.dumps(details, ensure_ascii=False)}
            name = f"{_word(sensor.name)}_flag"
            while name in records:
                name = name.replace("_flag", "__flag")
            records[name] = ("time", *wind.cell_dims.dims), self.arrays[sensor.name], attrs
        dataset = dataset.assign(records)
        return dataset if heights[0] > 0 else dataset.squeeze("height", drop=True)

    def _history(self) -> Iterator[str]:
        yield f"profile({self.raw.checks}{self.raw.exclusions})"
        if self.raw.wind.lazy:
            yield "profile: the data are lazy, so nothing is counted; findings() gives the counts"
            return
        for sensor in (*self.raw.mast.cups[::-1], *self.raw.mast.vanes):
            causes = self.arrays[sensor.name]
            counts = np.bincount(causes[causes > Cause.GOOD])
            if found := [
                f"{n:,} {Cause(i).name.lower().replace('_', ' ')}" for i, n in enumerate(counts) if n
            ]:
                total = np.count_nonzero(causes != Cause.MISSING)
                yield f"profile: of {total:,} samples of {sensor.name!r}, {', '.join(found)}"

    def _warn_if_much_lost(self, sensors: Sequence[str], joined: Array) -> None:
        causes = [self.arrays[name] for name in sensors]
        offered = np.logical_or.reduce([(c != Cause.MISSING) & (c != Cause.EXCLUDED) for c in causes])
        lost = offered & np.isnan(joined)
        if lost.sum() > TOO_MUCH * offered.sum():
            faults = np.concatenate([c[lost & (c > Cause.EXCLUDED)] for c in causes])
            cause = Cause(int(np.bincount(faults).argmax())).name.lower().replace("_", " ")
            warn(
                f"the checks left no value of {listing(sensors)} for {lost.sum() / offered.sum():.0%} of the "
                f"time (mostly {cause}). Look at .mcp.findings(); if the sensor is sound, leave that check "
                "out of .mcp.profile(checks=)."
            )


HEIGHT = {"standard_name": "height", "long_name": "height above the ground", "units": "m", "positive": "up"}
"""The attributes of the coordinate `height`."""


def _variables(levels: Iterable[Level], mast: Mast) -> list[str]:
    cups = [cup for level in levels for cup in level.cups]
    present = {
        "wind_speed": True,
        "wind_direction": bool(mast.vanes),
        "wind_speed_std": any(cup.std for cup in cups),
        "wind_speed_of_gust": any(cup.gust for cup in cups),
    }
    return [name for name, there in present.items() if there]


def _joined(inspection: Inspection, levels: Sequence[Level]) -> dict[Any, Array]:
    joined = join_levels(inspection, levels)
    arrays: dict[Any, Array] = {(i, name): v for i, level in enumerate(joined) for name, v in level.items()}
    return arrays | inspection.record.causes


def _side_by_side(cells: Sequence[Mapping[Any, Array]]) -> dict[Any, Array]:
    if len(cells) == 1:
        return {key: values[:, None] for key, values in cells[0].items()}
    return {key: np.stack([cell[key] for cell in cells], 1) for key in cells[0]}


def _join_block(
    inspector: Inspector, levels: Sequence[Level], arrays: dict[str, Array], *_: None
) -> dict[Any, Array]:
    cells = next(iter(arrays.values())).shape[1]
    return _side_by_side([_joined(inspector.inspect(arrays, cell), levels) for cell in range(cells)])


def _word(name: str) -> str:
    """A sensor's name as netCDF allows it in a variable's name and in `flag_meanings`."""
    return re.sub(r"[^\w.+@-]+", "_", name).lstrip(".+@-")


def _flag_attrs(long_name: str, meanings: Sequence[str], first: int, dtype: Any) -> dict[str, Any]:
    return {
        "long_name": long_name,
        "units": "1",
        "role": "other",
        "flag_values": np.arange(first, first + len(meanings), dtype=dtype),
        "flag_meanings": " ".join(map(_word, meanings)),
    }
