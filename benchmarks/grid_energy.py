"""The peak memory of `climate` and `energy` on the synthetic 32 x 32 grid, each in a process of its own."""

import json
import subprocess
import sys
import time

import numpy as np
from grid import CELL, opened, write_files
from harness import Targets, peak_gb

import xmcp

CURVE = xmcp.tutorial.power_curve()


def long_term(grid):
    return (
        xmcp.tutorial.mast()[["Spd100m", "Dir98m"]].mcp.clean().mcp.long_term(grid, method="variance_ratio")
    )


JOBS = {
    "summary": lambda grid: grid.mcp.summary().weibull_k,
    "climate": lambda grid: grid.mcp.climate().weibull_k.sel(sector=240),
    "energy": lambda grid: grid.mcp.energy(CURVE).energy,
    "climate of long_term": lambda grid: long_term(grid).mcp.climate().weibull_k.sel(sector=240),
    "energy of long_term": lambda grid: long_term(grid).mcp.energy(CURVE, 1.18).energy,
}


def work(job: str) -> None:
    grid, start = opened(32), time.process_time()
    value = float(JOBS[job](grid).isel(CELL))
    print(json.dumps({"seconds": time.process_time() - start, "gb": peak_gb(), "value": value}))


def main() -> None:
    write_files(32)
    runs = {job: json.loads(subprocess.check_output([sys.executable, __file__, job])) for job in JOBS}
    targets, cell = Targets(), opened(32).isel(CELL).load()
    for job, run in runs.items():
        np.testing.assert_allclose(run["value"], float(JOBS[job](cell)), rtol=1e-6, err_msg=job)
        detail = f"{run['seconds'] / runs['summary']['seconds']:.1f} times the CPU time of summary"
        targets.at_most(f"peak GB: {job}", run["gb"], 1, detail)
    targets.finish()


if __name__ == "__main__":
    work(sys.argv[1]) if len(sys.argv) > 1 else main()
