"""The cost of method="auto" and of its interval as ratios to `linear`, and its hourly accuracy."""

from functools import partial

import numpy as np
import pandas as pd
from harness import DATA, Targets, seconds

import xmcp


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / f"{name}.csv.gz", index_col=0, parse_dates=True)


def synthetic_grid(size: int):
    """The tutorial's 20 hourly years in every cell, with noise of the cell's own."""
    point = xmcp.tutorial.grid()[["u100", "v100"]].isel(latitude=1, longitude=1, drop=True)
    cells = {"latitude": 55 - 0.25 * np.arange(size), "longitude": -8 + 0.25 * np.arange(size)}
    grid, rng = point.expand_dims(cells).transpose("valid_time", ...), np.random.default_rng(0)
    for variable in grid.values():
        variable.values = variable.values + rng.standard_normal(variable.shape, np.float32)
    return grid


def main() -> None:
    mast = read("mast/demo_mast")[["Spd80mN", "Dir38mS"]].mcp
    cells = [read(f"reanalysis/merra2_demo_{cell}") for cell in ("NW", "NE", "SW", "SE")]
    synthetic, grid, targets = xmcp.tutorial.mast()[["Spd100m", "Dir98m"]].mcp, synthetic_grid(8), Targets()

    line = mast.cross_validate(cells[0], methods=["linear"]).rmse.item()
    for method, limit in ((xmcp.methods.Auto(restore_variance=False), 0.85), (xmcp.methods.Auto(), 0.9)):
        rmse = mast.cross_validate(cells, methods=[method]).rmse.item()
        targets.at_most(
            f"held-out RMSE: {method} / linear", rmse / line, limit, f"{rmse:.2f} / {line:.2f} m/s"
        )

    for call, limit in ((mast.long_term, 15), (mast.uncertainty, 25)):
        auto, linear = seconds(partial(call, cells, method="auto"), partial(call, cells[0]))
        name = f"{call.__name__}: auto on four cells / linear on one"
        targets.at_most(name, auto / linear, limit, f"{auto:.3f} / {linear:.3f} s")

    def mean(method: str):
        return synthetic.long_term(grid, method=method, progress=False).wind_speed.mean("time").values

    auto, linear = seconds(lambda: mean("auto"), lambda: mean("linear"), repeats=2)
    targets.at_most(
        "the mean of 8 x 8 cells: auto / linear", auto / linear, 14, f"{auto:.2f} / {linear:.2f} s"
    )
    targets.finish()


if __name__ == "__main__":
    main()
