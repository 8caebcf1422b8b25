"""`open_reanalysis`: opens the files of a reanalysis or a model run as one lazy Dataset."""

import atexit
import json
import math
import re
import tempfile
import uuid
import warnings
from collections.abc import Hashable, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import Any

import xarray as xr

from xmcp.core import netcdf
from xmcp.core.errors import McpError, listing, require
from xmcp.core.history import without_folders
from xmcp.io import sources
from xmcp.io.mast import read_mast
from xmcp.io.mosaic import Part, combine
from xmcp.io.netcdf_levels import heights_as_attributes, named_by_kind_of_level, on_one_height_dimension
from xmcp.io.netcdf_subset import with_merra_coordinates, without_empty_years
from xmcp.io.sources import NoDataError, Paths
from xmcp.series.containers import attrs_of_columns
from xmcp.series.grid.layout import tidy
from xmcp.series.time.label_evidence import are_instants, is_as_published

MAX_BYTES = 200 * 10**9
_MOST_HASHED = 200 * 10**6  # bytes, which take a fraction of a second
_CHUNK_BYTES = 32 * 2**20
_ENGINES = {b"CDF": "netcdf4", b"\x89HDF": "netcdf4", b"GRIB": "cfgrib"}
# Without index files: cfgrib would leave them beside the data, and log that they do not suit its filters.
_GRIB: dict[str, Any] = {"backend_kwargs": {"indexpath": ""}, "decode_timedelta": True}
_AGAIN = "If its download failed or was cut short, repeat it."
_GRIDDED_SUFFIX = re.compile(r"\.(nc4?|gri?b2?)$")


def open_reanalysis(paths: Paths) -> xr.Dataset:
    """Open the files of ERA5, MERRA-2, WRF or any CF-compliant model as one lazy Dataset.

    Files may divide the data by time, by variable, by level or by area, in any order, and may overlap.
    The time dimension is called ``time``, ERA5's ``expver`` is merged, and on projected grids the winds are
    turned to true north. Other names are the files' own. No wind data are read until they are needed.

    Parameters
    ----------
    paths
        A file, a folder, a pattern such as ``"era5/*.nc"``, or a list of those: NetCDF, GRIB, Zarr, archives
        of them as the Climate Data Store delivers, or tables of one place, as `read_mast` reads them.
        GRIB and Zarr need the extra ``io``.

    Returns
    -------
    xarray.Dataset
        Backed by dask, with a sorted time index in UTC, ready for ``.mcp.at()``, ``.mcp.around()`` and
        ``.mcp.wind()``. Units are the files' own. ``attrs["files"]`` lists the files as JSON, each with its
        SHA-256 unless they come to more than 200 MB.

    Raises
    ------
    McpError
        If a file is damaged or has no time axis, or if the files do not fit together.

    Examples
    --------
    >>> grid = xmcp.open_reanalysis("era5/*.nc")  # doctest: +SKIP
    >>> era5 = grid.mcp.at(lat=55.52, lon=7.79)  # doctest: +SKIP
    """
    found = sources.find(paths)
    parts: list[Part] = []
    used: dict[Path, None] = {}
    with ExitStack() as removal, ExitStack() as closing:
        for path, _ in found:
            for name, file, engine in _gridded_files(path, removal):
                streams = [closing.enter_context(stream) for stream in _open(name, file, engine)]
                parts += [(name, _tidied(name, stream)) for stream in streams]
                used[path] = None
        if not parts:
            return _from_tables(paths if isinstance(paths, str | Path) else [path for path, _ in found])
        # A read-me in the folder is passed over, but a failed download would leave a gap.
        wanted = {path for path, loose in found if not loose or _GRIDDED_SUFFIX.search(path.name)}
        if others := sorted(path.name for path in wanted - set(used)):
            raise McpError(f"{listing(others, 3)} is not NetCDF, GRIB or Zarr like the rest. {_AGAIN}")
        dataset = combine(on_one_height_dimension(named_by_kind_of_level(parts)))
        dataset.set_close(closing.pop_all().close)
        atexit.register(removal.pop_all().close)  # Lazy results need what was unpacked until Python exits.
    for key in [key for key in dataset.attrs if "history" in str(key).lower() and key != "sensor_history"]:
        dataset.attrs[key] = without_folders(str(dataset.attrs[key]))
    names = listing(dict.fromkeys(name for name, _ in parts), 3)
    line = f"open_reanalysis: {dataset.sizes['time']} steps from {names}"
    dataset.attrs["history"] = f"{dataset.attrs.get('history', '')}\n{line}".strip()
    small = all(map(Path.is_file, used)) and sum(path.stat().st_size for path in used) <= _MOST_HASHED
    dataset.attrs["files"] = json.dumps([sources.listed(path, hashed=small) for path in used])
    time = parts[0][1].variables["time"]
    if is_as_published(time) or not time.encoding or not any(are_instants(name, {}) for name in dataset):
        dataset.variables["time"].encoding["source"] = names  # the files' own steps, and no averages
    return dataset


def _gridded_files(path: Path, removal: ExitStack) -> Iterator[tuple[str, Path, str]]:
    """The name, path and xarray engine of the file, or of each NetCDF or GRIB that it unpacks to."""
    if path.is_dir():
        yield path.name, path, "zarr"
        return
    for source in sources.unpack(path, MAX_BYTES):
        head = next(source.blocks, b"")
        engine = next((engine for magic, engine in _ENGINES.items() if head.startswith(magic)), None)
        file = path
        if engine and source.packed:  # A member's own name never becomes a path.
            folder = tempfile.TemporaryDirectory(prefix="xmcp-", ignore_cleanup_errors=True)
            with (file := Path(removal.enter_context(folder), "unpacked")).open("wb") as stream:
                stream.writelines(chain([head], source.blocks))
        if engine:
            yield PurePosixPath(source.name).name, file, engine


def _open(name: str, path: Path, engine: str) -> list[xr.Dataset]:
    module = None if engine == "netcdf4" else require(engine, "io", f"Opening {name}")
    try:
        with netcdf.LOCK, warnings.catch_warnings():
            import dask.array  # noqa: F401 (its first import fails if two threads make it at once)

            # Such as cfgrib's use of xarray's defaults, or Zarr without consolidated metadata.
            warnings.simplefilter("ignore", FutureWarning)
            warnings.simplefilter("ignore", RuntimeWarning)
            if engine == "zarr":
                return [xr.open_dataset(path, engine=engine, decode_timedelta=False, cache=False)]
            if module is not None:
                try:
                    return [xr.open_dataset(path, engine=engine, errors="raise", **_GRIB)]
                except module.DatasetBuildError:  # It has several kinds of level.
                    return list(module.open_datasets(str(path), **_GRIB))
            _check_length(path)
            return [netcdf.open_lazily(path)]
    except Exception as error:  # each backend has its own classes
        raise McpError(f"{name} cannot be opened: {error}. {_AGAIN}") from error


def _check_length(path: Path) -> None:
    """The library reads the absent part of a NetCDF-3 file as zeros, which unpack to a plausible wind."""
    with path.open("rb") as stream:
        if stream.read(3) != b"CDF":
            return
    import netCDF4

    with netCDF4.Dataset(path) as file:
        needed = sum(int(variable.size) * variable.dtype.itemsize for variable in file.variables.values())
    if (size := path.stat().st_size) < needed:
        raise EOFError(f"it has {size:,} bytes, and its variables need {needed:,}")


def _tidied(name: str, ds: xr.Dataset) -> xr.Dataset:
    try:
        ds = without_empty_years(with_merra_coordinates(name, ds))
        return _on_the_second(tidy(heights_as_attributes(_chunked(ds))))
    except McpError as error:
        raise McpError(f"{name}: {error}") from error


def _chunked(ds: xr.Dataset) -> xr.Dataset:
    """Chunks that are long in time and follow the file's own in space, so that a place is cheap to read."""
    if not ds.data_vars:
        return ds
    largest = max((ds.variables[name] for name in ds.data_vars), key=lambda variable: variable.size)
    time = next((dim for dim in largest.dims if "time" in str(dim).lower()), None)
    if time is None:
        return ds.chunk("auto")
    stored = largest.encoding.get("preferred_chunks", {})
    sizes = {d: min(size, max(stored.get(d, size), 32)) for d, size in largest.sizes.items() if d != time}
    stored_bytes = max(1, 4 * stored.get(time, 1) * math.prod(sizes.values()))
    sizes[time] = stored.get(time, 1) * max(1, _CHUNK_BYTES // stored_bytes)
    return ds.chunk(sizes, token=uuid.uuid4().hex)  # without a token, dask pickles each variable to name it


def _on_the_second(ds: xr.Dataset) -> xr.Dataset:
    """Times that are stored as fractions of a day come back as 00:59:59.999997."""
    index = ds.indexes["time"]
    if isinstance(index, xr.CFTimeIndex):
        return ds  # cftime rounds for itself
    if index.hasnans:
        raise McpError(f"some time steps have no date. {_AGAIN}")
    if (index.values == index.values.astype("datetime64[s]")).all():
        return ds
    if (rounded := index.round("s")).nunique() < index.nunique():
        return ds
    return ds.assign_coords(time=("time", rounded, ds.variables["time"].attrs))


def _from_tables(paths: Paths) -> xr.Dataset:
    """The tables of one place as a Dataset."""
    try:
        frame = read_mast(paths)
    except NoDataError as error:
        raise McpError(f"this is not NetCDF, GRIB or Zarr, nor a table: {error}") from error
    if not frame.index.is_unique:
        raise McpError("the table holds several places or heights. Use xmcp.read_mast(), and select one.")
    attrs = {key: value for key, value in frame.attrs.items() if not isinstance(value, dict)}
    coords: dict[Hashable, Any] = {key: attrs.pop(key) for key in ("latitude", "longitude") if key in attrs}
    place = ("latitude", "longitude", "lat", "lon") if coords else ()
    names = [name for name in frame.select_dtypes("number") if name.lower() not in place]
    described = attrs_of_columns(frame.attrs, names)
    variables = {name: ("time", frame[name].to_numpy(), described[name]) for name in names}
    of_time = {key: attrs[key] for key in ("time_label", "time_step") if key in attrs}
    coords["time"] = ("time", frame.index.tz_convert(None), of_time, {"source": "table"})  # no averages
    return xr.Dataset(variables, coords, attrs).chunk()
