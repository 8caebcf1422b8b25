"""`open_reanalysis`: opens the files of a reanalysis or a model run as one lazy Dataset."""

import atexit
import json
import re
import tempfile
import uuid
import warnings
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from itertools import chain
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

import numpy as np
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
from xmcp.series.grid.layout import tidy
from xmcp.series.time.label_evidence import are_instants, is_as_published

MAX_BYTES = 200 * 10**9
_MOST_HASHED = 200 * 10**6  # bytes, which take a fraction of a second
_CHUNK_BYTES = 32 * 2**20
_ENGINES = {b"CDF": "netcdf4", b"\x89HDF": "netcdf4", b"GRIB": "cfgrib"}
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
    opened: list[xr.Dataset] = []
    used: list[Path] = []
    with ExitStack() as on_failure:
        on_failure.callback(_close, opened)
        for path, _ in found:
            for name, file, engine in _gridded_files(path, on_failure):
                opened += (streams := _open(name, file, engine))
                parts += [(name, _tidied(name, stream)) for stream in streams]
                used.append(path)
        if not parts:
            return _from_tables(paths if isinstance(paths, str | Path) else [path for path, _ in found])
        # A read-me in the folder is passed over, but a failed download would leave a gap.
        wanted = {path for path, loose in found if not loose or _GRIDDED_SUFFIX.search(path.name)}
        if others := sorted(path.name for path in wanted - set(used)):
            raise McpError(
                f"{listing(others, 3)} is not NetCDF, GRIB or Zarr like the rest. If its download failed, "
                "repeat it; else leave it out."
            )
        dataset = combine(on_one_height_dimension(named_by_kind_of_level(parts)))
        on_failure.pop_all()
    for key in [key for key in dataset.attrs if "history" in str(key).lower() and key != "sensor_history"]:
        dataset.attrs[key] = without_folders(str(dataset.attrs[key]))
    names = listing(dict.fromkeys(name for name, _ in parts), 3)
    line = f"open_reanalysis: {dataset.sizes['time']} steps from {names}"
    dataset.attrs["history"] = f"{dataset.attrs.get('history', '')}\n{line}".strip()
    dataset.attrs["files"] = _files_json(list(dict.fromkeys(used)))
    time = parts[0][1].variables["time"]
    if is_as_published(time) or not time.encoding or not any(are_instants(name, {}) for name in dataset):
        dataset.variables["time"].encoding["source"] = names  # the files' own steps, and no averages
    dataset.set_close(partial(_close, opened))
    return dataset


def _close(datasets: list[xr.Dataset]) -> None:
    for dataset in datasets:
        dataset.close()


def _files_json(paths: list[Path]) -> str:
    small = all(map(Path.is_file, paths)) and sum(path.stat().st_size for path in paths) <= _MOST_HASHED
    digests = (sources.sha256(path) if small else None for path in paths)
    return json.dumps([{"name": p.name, "sha256": digest} for p, digest in zip(paths, digests, strict=True)])


def _unpacked(blocks: Iterator[bytes], on_failure: ExitStack) -> Path:
    """An archive's member as a temporary file, which lazy results may need until Python exits."""
    # The member's own name is no part of the path, so it cannot lead to another folder.
    with tempfile.NamedTemporaryFile(prefix="xmcp-", delete=False) as stream:
        on_failure.callback(atexit.register(partial(_remove, Path(stream.name))))
        stream.writelines(blocks)
    return Path(stream.name)


def _remove(path: Path) -> None:
    with suppress(OSError):  # Windows keeps a file that is open
        path.unlink()


def _gridded_files(path: Path, on_failure: ExitStack) -> Iterator[tuple[str, Path, str]]:
    """The name, path and xarray engine of the file, or of each member that is NetCDF or GRIB."""
    if path.is_dir():
        yield path.name, path, "zarr"
        return
    for source in sources.unpack(path, MAX_BYTES):
        head = next(source.blocks, b"")
        engine = next((engine for magic, engine in _ENGINES.items() if head.startswith(magic)), None)
        if engine is not None:
            file = _unpacked(chain([head], source.blocks), on_failure) if source.packed else path
            yield PurePosixPath(source.name).name, file, engine


def _open(name: str, path: Path, engine: str) -> list[xr.Dataset]:
    module = None if engine == "netcdf4" else require(engine, "io", f"Opening {name}")
    try:
        with netcdf.LOCK, warnings.catch_warnings():
            import dask.array  # noqa: F401 (its first import fails if two threads make it at once)

            # Such as cfgrib's use of xarray's defaults, or Zarr without consolidated metadata.
            warnings.simplefilter("ignore", FutureWarning)
            warnings.simplefilter("ignore", RuntimeWarning)
            if module is not None and engine == "cfgrib":
                return _grib_streams(module, path)
            if engine == "zarr":
                return [xr.open_dataset(path, engine=engine, decode_timedelta=False, cache=False)]
            _check_length(path)
            return [netcdf.open_lazily(path)]
    except Exception as error:  # each backend has its own classes
        raise McpError(
            f"{name} cannot be opened: {error}. If it is damaged or cut short, download it again."
        ) from error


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


def _grib_streams(cfgrib: ModuleType, path: Path) -> list[xr.Dataset]:
    """The file whole, or else a Dataset for each kind of level."""
    # Without index files: cfgrib would leave them beside the data, and log that they do not suit its filters.
    options: dict[str, Any] = {"indexpath": ""}
    try:
        return [xr.open_dataset(path, engine="cfgrib", decode_timedelta=True, errors="raise", **options)]
    except cfgrib.DatasetBuildError:
        return list(cfgrib.open_datasets(str(path), backend_kwargs=options, decode_timedelta=True))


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
    sizes = {
        dim: min(size, max(stored.get(dim, size), 32)) for dim, size in largest.sizes.items() if dim != time
    }
    stored_steps = stored.get(time, 1)
    sizes[time] = stored_steps * max(
        1, _CHUNK_BYTES // max(1, 4 * stored_steps * int(np.prod(list(sizes.values()))))
    )
    return ds.chunk(sizes, token=uuid.uuid4().hex)  # without a token, dask pickles each variable to name it


def _on_the_second(ds: xr.Dataset) -> xr.Dataset:
    """Times that are stored as fractions of a day come back as 00:59:59.999997."""
    index = ds.indexes["time"]
    if isinstance(index, xr.CFTimeIndex):
        return ds  # cftime rounds for itself
    if index.hasnans:
        raise McpError("some time steps have no date. If the download was cut short, repeat it.")
    if (index.values == index.values.astype("datetime64[s]")).all():
        return ds
    if (rounded := index.round("s")).nunique() < index.nunique():
        return ds
    return ds.assign_coords(time=("time", rounded, ds.variables["time"].attrs))


def _from_tables(paths: Paths) -> xr.Dataset:
    try:
        frame = read_mast(paths)
    except NoDataError as error:
        raise McpError(f"this is not NetCDF, GRIB or Zarr, nor a table: {error}") from error
    if not frame.index.is_unique:
        raise McpError("the table holds several places or heights. Use xmcp.read_mast(), and select one.")
    attrs = {key: value for key, value in frame.attrs.items() if not isinstance(value, dict)}
    coords: dict[Hashable, Any] = {key: attrs.pop(key) for key in ("latitude", "longitude") if key in attrs}
    by_column = {
        "units": frame.attrs["units"],
        "height": frame.attrs["heights"],
        "role": frame.attrs["roles"],
    }
    variables = {
        name: ("time", frame[name].to_numpy(), {key: of[name] for key, of in by_column.items() if name in of})
        for name in frame.select_dtypes("number")
        if not (coords and name.lower() in ("latitude", "longitude", "lat", "lon"))
    }
    coords["time"] = ("time", frame.index.tz_convert(None), {}, {"source": "table"})  # no averages
    dataset = xr.Dataset(variables, coords, attrs)
    dataset.variables["time"].attrs |= {
        key: attrs[key] for key in ("time_label", "time_step") if key in attrs
    }
    return dataset.chunk()
