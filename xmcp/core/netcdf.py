"""Opening and writing netCDF files from any thread.

The netCDF and HDF5 libraries crash if two threads are in them at once. xarray locks them while it reads a
variable's values, but not while it reads or writes a file's header. These calls hold its lock throughout.
"""

import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK


class _ReentrantLock:
    """xarray's own lock on the libraries, which the thread that holds it may take again."""

    def __init__(self) -> None:
        self._owner = threading.RLock()
        self._depth = 0

    def acquire(self, blocking: bool = True) -> bool:
        if not self._owner.acquire(blocking):
            return False
        if not (self._depth or NETCDF4_PYTHON_LOCK.acquire(blocking)):
            self._owner.release()
            return False
        self._depth += 1
        return True

    def release(self) -> None:
        self._depth -= 1
        if not self._depth:
            NETCDF4_PYTHON_LOCK.release()
        self._owner.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *error: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "LOCK"  # a lazy Dataset that is sent to another process uses that process's lock


LOCK = _ReentrantLock()


def open_lazily(path: Path) -> xr.Dataset:
    """A file's Dataset, whose values are read when they are needed.

    All Datasets of one file share one handle. With several, HDF5 crashes once the first is closed, if the
    file has a variable of text, as ERA5's `expver` is (HDFGroup/hdf5#5359).
    """
    import netCDF4

    stat = path.stat()
    version = f"{stat.st_ino} {stat.st_mtime_ns} {stat.st_size}"
    with LOCK:
        opener: Any = netCDF4.Dataset
        file = CachingFileManager(opener, str(path.resolve()), mode="r", lock=LOCK, manager_id=version)
        store = NetCDF4DataStore(file, mode="r", lock=LOCK)
        bare = xr.open_dataset(
            store, engine="store", decode_timedelta=False, cache=False, create_default_indexes=False
        )
        # The constructor makes the indexes in half the time, which tells over thousands of files.
        dataset = xr.Dataset(dict(bare.data_vars.variables), dict(bare.coords.variables), bare.attrs)
    dataset.set_close(store.close)
    return dataset


def load(path: Path) -> xr.Dataset:
    """A file's Dataset in memory. The file is closed."""
    with LOCK, open_lazily(path) as dataset:
        return dataset.load()


def write(dataset: xr.Dataset, path: Path, encoding: Mapping[Any, Any]) -> None:
    """`Dataset.to_netcdf`, which takes no lock from its caller, for a Dataset in memory."""
    with LOCK, NetCDF4DataStore.open(path, mode="w", lock=LOCK) as store:
        dataset.dump_to_store(store, encoding=encoding)
