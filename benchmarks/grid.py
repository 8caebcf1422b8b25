"""A mast against a synthetic ERA5-shaped grid of 20 hourly years in 240 monthly files.

Each job runs in a process of its own, so that its peak memory is its own. The files (1.6 GB) are written
once to the folder XMCP_SCRATCH, by default in the system's temporary folder.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from harness import Targets, peak_gb

import xmcp

SCRATCH = Path(os.environ.get("XMCP_SCRATCH", Path(tempfile.gettempdir()) / "xmcp-benchmarks"))
CELL = {"latitude": 3, "longitude": 5}


def write_files(size: int) -> None:
    """The tutorial's wind in every cell, with noise of the cell's own."""
    folder = SCRATCH / f"grid{size}"
    if len(list(folder.glob("*.nc"))) == 240:
        return
    folder.mkdir(parents=True, exist_ok=True)
    rng, point = (
        np.random.default_rng(0),
        xmcp.tutorial.grid()[["u100", "v100"]].isel(latitude=1, longitude=1, drop=True),
    )
    cells = {"latitude": 55 - 0.25 * np.arange(size), "longitude": -8 + 0.25 * np.arange(size)}
    for month, part in point.resample(valid_time="MS"):
        spread = part.expand_dims(cells).transpose("valid_time", ...)
        for variable in spread.values():
            variable.values = variable.values + rng.standard_normal(variable.shape, np.float32)
        spread.to_netcdf(folder / f"{pd.Timestamp(month):%Y-%m}.nc")


def opened(size: int, years: int = 20) -> xr.Dataset:
    """The last so many years, which hold the mast's."""
    files = sorted((SCRATCH / f"grid{size}").glob("*.nc"))[-12 * years :]
    return xr.open_mfdataset(files, data_vars="all", compat="no_conflicts")


def through_zarr(series: xr.Dataset) -> xr.DataArray:
    with tempfile.TemporaryDirectory(dir=SCRATCH) as folder:
        series.to_zarr(folder, mode="w", consolidated=False)
        return xr.open_zarr(folder, consolidated=False).wind_speed.isel(CELL).mean().load()


def fine_model(grid: xr.Dataset) -> xr.Dataset:
    """A year of the grid's files, standing in for a fine model over a small area."""
    year = grid.sel(valid_time="2023") * 0.9
    return year.assign_coords(latitude=np.linspace(53.45, 53.05, 32), longitude=np.linspace(-6.45, -6.05, 32))


def against_coarse(fine: xr.Dataset) -> xr.Dataset:
    coarse = xmcp.tutorial.grid().chunk(valid_time=744)
    return fine.mcp.long_term(coarse.mcp.at(fine.latitude, fine.longitude))


JOBS = {
    "xarray": lambda mast, grid: np.hypot(grid.u100, grid.v100).mean("valid_time"),
    "long_term": lambda mast, grid: mast.mcp.long_term(grid).wind_speed.mean("time"),
    "linear": lambda mast, grid: mast.mcp.long_term(grid, method="linear").wind_speed.mean("time"),
    "one cell": lambda mast, grid: mast.mcp.long_term(grid.isel(CELL).load()).wind_speed.mean(),
    "correlate": lambda mast, grid: mast.mcp.correlate(grid).scores.r2,
    "at": lambda mast, grid: grid.mcp.at(53.3, -6.2).load().wind_speed.mean(),
    "summary": lambda mast, grid: mast.mcp.long_term(grid).mcp.summary().mean_speed,
    "fill_gaps": lambda mast, grid: mast.mcp.fill_gaps(grid).mean("time").compute().wind_speed,
    "to_zarr": lambda mast, grid: through_zarr(mast.mcp.long_term(grid)),
    "site, grid": lambda _, grid: against_coarse(fine_model(grid)).wind_speed.mean("time"),
}


@contextmanager
def scheduler(workers: int) -> Iterator[Callable[[], float]]:
    """dask's threads, or so many worker processes. Gives the peak memory of the process that held most."""
    if not workers:
        yield peak_gb
        return
    from distributed import Client

    unseen = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with Client(
        n_workers=workers,
        threads_per_worker=1,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        **unseen,
    ) as client:
        yield lambda: max(peak_gb(), *client.run(peak_gb).values())


def work(job: str, size: str, workers: str) -> None:
    warnings.simplefilter("ignore", xmcp.McpWarning)
    mast = xmcp.tutorial.mast()[["Spd100m", "Dir98m"]]
    with scheduler(int(workers)) as peak:
        start = time.perf_counter()
        grid = opened(int(size))
        ready, cpu = time.perf_counter(), time.process_time()
        result = xr.DataArray(JOBS[job](mast, grid)).compute()
        seconds, value = time.perf_counter() - ready, float(result.isel(CELL, missing_dims="ignore"))
        times = {"open": ready - start, "seconds": seconds, "cpu": time.process_time() - cpu}
        print(json.dumps({**times, "gb": peak(), "value": value}))


def measure(job: str, workers: int = 0) -> dict[str, float]:
    return json.loads(subprocess.check_output([sys.executable, __file__, job, "32", str(workers)]))


def main() -> None:
    write_files(32)
    targets, runs = Targets(), {job: measure(job) for job in JOBS}
    runs |= {f"long_term, {workers} worker(s)": measure("long_term", workers) for workers in (1, 2)}
    truth, plain = runs.pop("one cell")["value"], runs["xarray"]
    for job, run in runs.items():
        if job.startswith(("long_term", "to_zarr")):
            np.testing.assert_allclose(run["value"], truth, rtol=1e-9, err_msg=job)
    for name, job, limit in (("default", "long_term", 8), ("linear", "linear", 2.5)):
        detail = "; ".join(f"{runs[job][key]:.1f} and {plain[key]:.1f} {key}" for key in ("seconds", "cpu"))
        targets.at_most(
            f"{name} map over xarray's mean speed", runs[job]["seconds"] / plain["seconds"], limit, detail
        )
    for job, run in runs.items():
        targets.at_most(f"peak GB: {job}", run["gb"], 1.5, f"{run['seconds']:.1f} s")
    targets.finish()


if __name__ == "__main__":
    work(*sys.argv[1:]) if len(sys.argv) > 1 else main()
