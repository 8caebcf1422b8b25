"""Time and memory at ten times the cells, and at ten times the years, of the grid that `grid.py` writes.

Each job runs in a process of its own. Time is that of the processor. Memory is the most that the job's own
arrays and objects held, in a second run: what the interpreter and its libraries hold would hide any growth.
"""

import json
import subprocess
import sys
import time
import tracemalloc
import warnings

import grid
from harness import Targets

import xmcp

JOBS = {
    "linear map": grid.JOBS["long_term"],
    "climate": lambda mast, cells: mast.mcp.long_term(cells).mcp.climate().overall_mean_speed,
    "auto map": lambda mast, cells: mast.mcp.long_term(cells, method="auto").wind_speed.mean("time"),
    "auto interval": lambda mast, cells: mast.mcp.uncertainty(cells, method="auto").standard_error,
}
# Rows and columns of the small grid and the large one. `auto` goes cell by cell, so it gets fewer.
CELLS = {"auto map": ((2, 2), (5, 8)), "auto interval": ((1, 1), (2, 5))}
MOST = 12  # ten, and a fifth for noise


def work(job: str, rows: str, columns: str, years: str) -> None:
    warnings.simplefilter("ignore", xmcp.McpWarning)
    mast = xmcp.tutorial.mast()[["Spd100m", "Dir98m"]]
    mast.mcp.long_term(xmcp.tutorial.reference())  # so that the imports are done
    cells = grid.opened(10 if int(columns) <= 10 else 32, int(years))
    cells = cells.isel(latitude=slice(int(rows)), longitude=slice(int(columns)))
    start = time.process_time()
    JOBS[job](mast, cells).compute()
    seconds = time.process_time() - start
    tracemalloc.start()
    JOBS[job](mast, cells).compute()
    print(json.dumps({"seconds": seconds, "MB": tracemalloc.get_traced_memory()[1] / 1e6}))


def measure(job: str, cells: tuple[int, int], years: int) -> dict[str, float]:
    return json.loads(subprocess.check_output([sys.executable, __file__, job, *map(str, (*cells, years))]))


def main() -> None:
    for size in (10, 32):
        grid.write_files(size)
    targets = Targets()
    for job in JOBS:
        few, many = CELLS.get(job, ((10, 10), (32, 32)))
        full = measure(job, many, 20)
        for more, tenth in (("cells", measure(job, few, 20)), ("years", measure(job, many, 2))):
            for unit, value in full.items():
                detail = f"{value:.1f} and {tenth[unit]:.1f}"
                targets.at_most(f"{job}, ten times the {more}: {unit}", value / tenth[unit], MOST, detail)
    targets.finish()


if __name__ == "__main__":
    work(*sys.argv[1:]) if len(sys.argv) > 1 else main()
