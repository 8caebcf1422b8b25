"""The cost and hourly accuracy of method="auto", and the cost of the estimators, on the demo mast."""

import warnings

import pandas as pd
from harness import DATA, Targets, seconds

import xmcp


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / f"{name}.csv.gz", index_col=0, parse_dates=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", xmcp.McpWarning)
    mast = read("mast/demo_mast")[["Spd80mN", "Dir78mS"]].mcp
    cells = [read(f"reanalysis/merra2_demo_{cell}") for cell in ("NW", "NE", "SW", "SE")]
    targets = Targets()

    line = mast.cross_validate(cells[0], methods=["linear"]).rmse.item()
    raw = mast.cross_validate(cells, methods=[xmcp.methods.Auto(restore_variance=False)]).rmse.item()
    targets.at_most(
        "held-out hourly RMSE: auto with four cells / linear", raw / line, 0.85, f"{raw:.2f} / {line:.2f} m/s"
    )

    linear, auto, bootstrap, budget, auto_budget = seconds(
        lambda: mast.long_term(cells[0]),
        lambda: mast.long_term(cells, method="auto"),
        lambda: mast.bootstrap(cells[0], samples=1000),
        lambda: mast.uncertainty(cells[0]),
        lambda: mast.uncertainty(cells, method="auto"),
    )
    for name, time in {
        "long_term: auto with four cells": auto,
        "1,000 bootstrap samples": bootstrap,
        "uncertainty": budget,
    }.items():
        targets.at_most(
            f"{name} / linear long_term", time / linear, 30, f"{1e3 * time:.0f} / {1e3 * linear:.0f} ms"
        )
    detail = f"{1e3 * auto_budget:.0f} / {1e3 * budget:.0f} ms"
    targets.at_most("uncertainty: auto with four cells / linear", auto_budget / budget, 35, detail)
    targets.finish()
