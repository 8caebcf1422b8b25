"""A whole mast or lidar, checked and joined: one series for each height, and what became of each sample."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, Lazy
from xmcp.mast.instruments import Level, Mast
from xmcp.mast.join import cup_sets, join_levels
from xmcp.mast.raw_mast import RawMast as RawMast
from xmcp.mast.readings import Cause, Readings
from xmcp.series.export import to_dataset
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.wind import FLAGS, Wind

HEIGHT = {"standard_name": "height", "long_name": "height above the ground", "units": "m", "positive": "up"}
"""The attributes of the coordinate `height`."""

# A fit takes filled values by how well their source follows the site. Lazy data cannot be asked, so each
# level states what neighbouring levels of real masts reach at the least.
_FILLED = {"filled_by": '["other levels"]', "filled_r": "[0.98]"}
_SENSORS_USED = {"speed_sensor": np.int32, "direction_sensor": np.int16}


@dataclass(frozen=True)
class Profile:
    """The joined levels of a mast.

    `arrays` have the shape (time, *cell dims): each level's variables by (position in `levels`, name), and
    each cup's and vane's `Cause` by its name.
    """

    raw: RawMast
    levels: tuple[Level, ...]
    arrays: Mapping[Hashable, Lazy]

    @classmethod
    def from_raw(cls, raw: RawMast, only: Collection[str] | None = None) -> Self:
        """Check all the sensors, and join all the cups or `only` those named."""
        levels = raw.mast.levels if only is None else raw.mast.levels_of(only)
        dtypes: dict[Any, Any] = {sensor.name: np.int8 for sensor in raw.mast.sensors}
        for name in (*_variables(levels, raw.mast), *_SENSORS_USED):
            dtype = _SENSORS_USED.get(name, np.int8 if name in FLAGS else float)
            dtypes |= {(i, name): dtype for i in range(len(levels))}
        return cls(raw, levels, raw.inspect(partial(_joined, levels), dtypes))

    @property
    def top(self) -> int:
        """The position of the highest level that has a speed."""
        positions = range(len(self.levels) - 1, -1, -1)
        lazy = self.raw.wind.lazy
        return next((i for i in positions if lazy or self.arrays[i, "speed_sensor"].any()), positions[0])

    def level(self, position: int) -> Wind:
        """The standard series of one level."""
        level, mast = self.levels[position], self.raw.mast
        names = _variables([level], mast)
        own: dict[str, Any] = {"sensor": "+".join(cup.name for cup in level.cups)}
        own |= {"height": level.height} if level.height > 0 else {}
        attrs = {name: own for name in names if name not in FLAGS}
        for vane in mast.vanes_near(level.height)[:1]:
            height = {"height": vane.height} if vane.height > 0 else {}
            attrs["wind_direction"] = {"sensor": vane.name, **height}
        return self._wind(
            [level], {name: self.arrays[position, name] for name in names}, variable_attrs=attrs
        )

    def stacked(self) -> Wind:
        """The standard series of all levels, with the dimension `height`."""
        coordinate = xr.Variable("height", np.array([level.height for level in self.levels]), HEIGHT)
        own = self.raw.wind.cell_dims
        cell_dims = CellDims({"height": len(self.levels)}, {"height": coordinate}).join(own)
        return self._wind(
            self.levels,
            {name: self._by_height(name) for name in _variables(self.levels, self.raw.mast)},
            cell_dims=replace(cell_dims, coords={**own.coords, "height": coordinate}),
            variable_attrs={},
        )

    def to_dataset(self, stacked: Wind) -> xr.Dataset:
        """The `stacked` series as a Dataset, with each sample's sensors and each sensor's flags."""
        mast, dataset = self.raw.mast, to_dataset(stacked)
        meanings = {"speed": ["+".join(names) for names in cup_sets(self.levels)]}
        meanings |= {"direction": [vane.name for vane in mast.vanes]} if mast.vanes else {}
        added = {}
        for what, names in meanings.items():
            name = f"{what}_sensor"
            attrs = _flag_attrs(f"sensors that gave the {what}", ["none", *names], 0, _SENSORS_USED[name])
            added[name] = ("time", *stacked.cell_dims.dims), self._by_height(name), attrs
        for sensor in mast.sensors:
            attrs = _flag_attrs("what became of each sample", [c.name.lower() for c in Cause], -1, np.int8)
            name = f"{_word(sensor.name)}_flag"
            while name in added:
                name = name.replace("_flag", "__flag")
            dims = ("time", *self.raw.wind.cell_dims.dims)
            added[name] = dims, self.arrays[sensor.name], attrs | {"sensor": sensor.name}
        dataset = dataset.assign(added)
        return dataset if self.levels[0].height > 0 else dataset.squeeze("height", drop=True)

    def _by_height(self, name: str) -> Lazy:
        return np.stack([self.arrays[i, name] for i in range(len(self.levels))], 1)

    def _wind(self, levels: Sequence[Level], data: Mapping[str, Lazy], **changes: Any) -> Wind:
        attrs = {"instrument": "lidar", **self.raw.wind.attrs, **_FILLED}
        if not all(level.remote for level in levels):
            del attrs["instrument"]
        wind = self.raw.wind.with_data(data, attrs=attrs, dropped=(), **changes)
        return wind.with_history(f"profile({self.raw.checks}{self.raw.exclusions})")


def sensor_flags(given: object) -> dict[str, xr.DataArray]:
    """The flags of a profile, by the name of their sensor; empty for anything else."""
    if not isinstance(given, xr.Dataset):
        return {}
    flags = [v for name, v in given.items() if str(name).endswith("_flag") and "sensor" in v.attrs]
    return {flag.attrs["sensor"]: flag for flag in flags if "time" in flag.dims}


def _variables(levels: Iterable[Level], mast: Mast) -> list[str]:
    cups = [cup for level in levels for cup in level.cups]
    present = {
        "wind_speed": True,
        "wind_direction": bool(mast.vanes),
        "wind_speed_std": any(cup.std for cup in cups),
        "wind_speed_of_gust": any(cup.gust for cup in cups),
        "source": True,
        "direction_source": bool(mast.vanes),
    }
    return [name for name, there in present.items() if there]


def _joined(levels: Sequence[Level], readings: Readings) -> dict[Any, Array]:
    joined = join_levels(readings, levels)
    arrays: dict[Any, Array] = {(i, name): v for i, level in enumerate(joined) for name, v in level.items()}
    return arrays | readings.causes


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
