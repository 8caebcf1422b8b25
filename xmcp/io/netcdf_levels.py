"""Gives variables their heights, where each file or GRIB message holds one level."""

import re
from collections import Counter
from collections.abc import Hashable

import xarray as xr

from xmcp.io.mosaic import Part
from xmcp.series.grid import vertical

_GRIB_HEIGHT = "heightAboveGround"
_SCALAR_HEIGHT = "scalar_height"  # in a variable's encoding: it was a level, with a coordinate
_UPPER_LEVEL = re.compile(r"(u|v)[12]00|si[12]00")  # ecCodes gives these levels names of their own


def heights_as_attributes(ds: xr.Dataset) -> xr.Dataset:
    """A scalar height as an attribute of its variables, which survives a merge with another height's."""
    ds = vertical.at_height(ds, None)
    scalars = [name for name in vertical.height_coords(ds.coords.variables) if not ds[name].ndim]
    for name in scalars:
        height = float(ds[name])
        ds = ds.drop_vars([name]).copy()
        for key in ds.data_vars:
            variable = ds.variables[key]
            if name in variable.encoding.get("coordinates", str(name) * (len(scalars) == 1)).split():
                variable.attrs["height"] = variable.encoding[_SCALAR_HEIGHT] = height
    return ds


def named_by_kind_of_level(parts: list[Part]) -> list[Part]:
    """GRIB gives a quantity one name on every kind of level. Where they clash, heights keep it.

    The others become such as `u_isobaricInhPa` and `t_surface`.
    """
    kinds = [{key: ds.variables[key].attrs.get("GRIB_typeOfLevel") for key in ds} for _, ds in parts]
    counts = Counter(key for key, _ in {pair for own in kinds for pair in own.items() if pair[1]})
    renamed = []
    for (name, ds), own in zip(parts, kinds, strict=True):
        clashes = [key for key, kind in own.items() if counts[key] > 1 and kind not in (None, _GRIB_HEIGHT)]
        renamed.append((name, ds.rename_vars({k: f"{k}_{own[k]}" for k in clashes}) if clashes else ds))
    return renamed


def on_one_height_dimension(parts: list[Part]) -> list[Part]:
    """A variable at several heights, as a part for each, which `combine` joins along one dimension.

    GRIB's `u100` and `u200` are levels of `u` as well, where there is a `u`.
    """
    heights: dict[Hashable, set[tuple[float, ...]]] = {}
    for _, ds in parts:
        for key in ds.data_vars:
            if levels := _levels(ds, key):
                heights.setdefault(key, set()).add(levels)
    upper = {key: match[1] or "ws" for key in heights if (match := _UPPER_LEVEL.fullmatch(str(key)))}
    profile_of = {key: upper[key] if upper.get(key) in heights else key for key in heights}
    several = {key for key in heights if len(heights[key]) > 1} | {p for k, p in profile_of.items() if p != k}
    if not several:
        return parts
    divided = []
    for name, ds in parts:
        if (rest := ds.drop_vars(several, errors="ignore")).data_vars:
            in_use = any(_GRIB_HEIGHT in array.dims for array in rest.data_vars.values())
            divided.append((name, rest if in_use else rest.drop_vars(_GRIB_HEIGHT, errors="ignore")))
        for key in ds.data_vars:
            if profile_of.get(key) in several:
                divided += [(name, _level(ds, key, profile_of[key], level)) for level in _levels(ds, key)]
    return divided


def _levels(ds: xr.Dataset, key: Hashable) -> tuple[float, ...]:
    variable = ds.variables[key]
    if _GRIB_HEIGHT in variable.dims:
        return tuple(ds[_GRIB_HEIGHT].values.tolist())
    return (variable.encoding[_SCALAR_HEIGHT],) if _SCALAR_HEIGHT in variable.encoding else ()


def _level(ds: xr.Dataset, key: Hashable, name: Hashable, height: float) -> xr.Dataset:
    array = ds[key].sel({_GRIB_HEIGHT: height}, drop=True) if _GRIB_HEIGHT in ds[key].dims else ds[key]
    array = array.expand_dims({_GRIB_HEIGHT: [height]}, 1).copy(deep=False)
    array.attrs = {k: v for k, v in array.attrs.items() if k not in ("height", "long_name")}
    array[_GRIB_HEIGHT].attrs.update(standard_name="height", units="m", positive="up")
    return array.to_dataset(name=name).assign_attrs(ds.attrs)
