"""The time and peak memory of large jobs on synthetic data: maps, a cluster, replicates and studies.

Each job has a process of its own, so that its peak memory is its own. Some are also run by the first release,
which git takes from this repository. Name parts to run only those: large_jobs.py maps cluster
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from harness import SCRATCH, Targets, peak_gb
from synthetic import REFERENCES, saved_grid, saved_tables

import xmcp

HERE = Path(__file__).parent
RELEASE = "6c9f102"
CELL = {"latitude": 3, "longitude": 5}
Job = Callable[[], object]


class Run(NamedTuple):
    """`value` is the result in `CELL`, for a map."""

    seconds: float
    gb: float
    value: float | None


def on_grid(job: str, side: int = 32) -> Job:
    mast, grid = xmcp.tutorial.mast()[["Spd100m", "Dir98m"]].mcp, saved_grid(side)

    def through_zarr(series: xr.Dataset) -> xr.DataArray:
        with tempfile.TemporaryDirectory(dir=SCRATCH) as folder:
            series.to_zarr(folder, mode="w", consolidated=False)
            return xr.open_zarr(folder, consolidated=False).wind_speed.isel(CELL).mean().load()

    return {
        "xarray": lambda: np.hypot(grid.u100, grid.v100).mean("valid_time"),
        "default": lambda: mast.long_term(grid).wind_speed.mean("time"),
        "linear": lambda: mast.long_term(grid, method="linear").wind_speed.mean("time"),
        "one cell": lambda: mast.long_term(grid.isel(CELL).load()).wind_speed.mean(),
        "to_zarr": lambda: through_zarr(mast.long_term(grid)),
        "energy": lambda: mast.long_term(grid).mcp.energy(xmcp.tutorial.power_curve()).energy,
        "uncertainty": lambda: mast.uncertainty(grid, method="auto").standard_error,
        "jackknife": lambda: mast.jackknife(grid, method="auto").standard_error,
    }[job]


def on_mast(job: str, scale: int = 1) -> Job:
    """`auto` is named, as it was not the release's default."""
    tables = saved_tables(scale)
    cup, four = tables["cup"], {name: tables[name] for name in REFERENCES}
    holed, reference = cup.drop(cup.index[9000:13000]), tables["reference"]
    cup.iloc[-30_000:].mcp.long_term(reference.iloc[-9000:], method="auto")  # so that the imports are done
    return {
        "bootstrap": partial(cup.mcp.bootstrap, reference, method="auto"),
        "uncertainty": partial(cup.mcp.uncertainty, four, method="auto"),
        "gap_study": partial(cup.mcp.gap_study, reference, 30, "7D", method="auto"),
        "ispe": partial(holed.mcp.ispe, reference, cup, step="3D", method="auto"),
    }[job]


@contextmanager
def scheduler(workers: int) -> Iterator[Callable[[], float]]:
    """dask's threads, or so many worker processes. Gives the peak memory of the process that held most."""
    if not workers:
        yield peak_gb
        return
    from distributed import Client

    with Client(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as client:
        yield lambda: max(peak_gb(), *client.run(peak_gb).values())


def work(kind: str, arguments: list[object], workers: int) -> Run:
    """In this process. The clock starts once the inputs are open; a quick job is run three times."""
    warnings.simplefilter("ignore", xmcp.McpWarning)
    with scheduler(workers) as peak:
        job, times = {"grid": on_grid, "mast": on_mast}[kind](*arguments), []
        while len(times) < 3 and sum(times) < 10:
            start = time.perf_counter()
            result = job()
            result = xr.DataArray(result).compute() if kind == "grid" else None
            times.append(time.perf_counter() - start)
        value = None if result is None else float(result.isel(CELL, missing_dims="ignore"))
        return Run(min(times), peak(), value)


@cache
def measure(kind: str, *arguments: object, workers: int = 0, release: bool = False) -> Run:
    """`work` in a new process."""
    environment = os.environ | ({"PYTHONPATH": str(released())} if release else {})
    command = [sys.executable, __file__, "--work", json.dumps([kind, arguments, workers])]
    return Run(*json.loads(subprocess.check_output(command, env=environment)))


@cache
def released() -> Path:
    """A folder that holds the release's package."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "xmcp"], cwd=HERE.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(SCRATCH / RELEASE)
    return SCRATCH / RELEASE


def agrees(run: Run) -> Run:
    """A map's run, once its value is shown to be that of the cell alone."""
    np.testing.assert_allclose(run.value, measure("grid", "one cell").value, rtol=1e-9)
    return run


def maps(targets: Targets) -> None:
    plain, default = measure("grid", "xarray"), agrees(measure("grid", "default"))
    targets.slower(
        "default map of 32 x 32 cells, over xarray's mean speed", default.seconds, plain.seconds, 8
    )
    targets.slower("the same by a line", measure("grid", "linear").seconds, plain.seconds, 2.5)
    runs = {"default map": default, "its series to Zarr": agrees(measure("grid", "to_zarr"))}
    for name, run in (runs | {"its energy": measure("grid", "energy")}).items():
        targets.at_most(f"peak GB: {name}", run.gb, 1.5, f"{run.seconds:.3g} s")
    few = measure("grid", "default", 8)
    targets.slower("default map, 16 times the cells", default.seconds, few.seconds, 1.3 * 16)


def cluster(targets: Targets) -> None:
    one, two = (agrees(measure("grid", "default", workers=workers)) for workers in (1, 2))
    targets.faster("default map on two worker processes, than on one", two.seconds, one.seconds, 1.5)
    targets.at_most("peak GB in any one process", max(one.gb, two.gb), 1.5)


def replicates(targets: Targets) -> None:
    for name, job, least in (
        ("uncertainty of 8 x 8 cells", ("grid", "uncertainty", 8), 4),
        ("jackknife of 8 x 8 cells", ("grid", "jackknife", 8), 4),
        ("uncertainty with four references", ("mast", "uncertainty"), 2),
        ("bootstrap", ("mast", "bootstrap"), 10),
        ("gap_study with auto", ("mast", "gap_study"), 5),
        ("ispe with auto", ("mast", "ispe"), 5),
    ):
        ours, theirs = measure(*job), measure(*job, release=True)
        targets.faster(f"{name}, than the release", ours.seconds, theirs.seconds, least)
    for job, most in (("uncertainty", 0.5), ("bootstrap", 1)):
        run = measure("mast", job, 10)
        targets.at_most(f"peak GB at ten times the size: {job}", run.gb, most, f"{run.seconds:.3g} s")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--work"]:
        print(json.dumps(work(*json.loads(sys.argv[2]))))
    else:
        # In another process, because a new one starts from its parent's peak memory.
        subprocess.check_call([sys.executable, HERE / "synthetic.py"])
        parts, targets = {"maps": maps, "cluster": cluster, "replicates": replicates}, Targets()
        for name in sys.argv[1:] or parts:
            parts[name](targets)
        targets.finish()
