"""What each method preserves on the demo mast with its NW MERRA-2 cell: the table of docs/methods.md."""

import time
import warnings

import numpy as np
import pandas as pd
from harness import DATA, Targets

import xmcp

KEEP_THE_DISTRIBUTION = [
    "weibull",
    "speedsort",
    "quantile_mapping",
    "scatter",
    "mortimer",
    "matrix",
    "matrix_time_series",
    "auto",
]
DIFFER_BY_NATURE = ("power_law", "vector")


def demo_series():
    """The mast's 80 m wind, and the reference."""
    mast, cell = (
        pd.read_csv(DATA / name, index_col=0, parse_dates=True)
        for name in ("mast/demo_mast.csv.gz", "reanalysis/merra2_demo_NW.csv.gz")
    )
    return mast.mcp.wind(speed="Spd80mN", direction="Dir78mS"), cell.mcp.wind()


def held_out_rmse(mast, reference, name):
    """Of hourly speed, with each half of the concurrent period predicted from the other."""
    measured = mast.mcp.resample("1h").wind_speed.reindex(reference.index).dropna()
    errors = []
    for half in np.array_split(np.arange(len(measured)), 2):
        start, end = measured.index[half[[0, -1]]]
        rest = mast[(mast.index < start) | (mast.index >= end + pd.Timedelta("1h"))]
        predicted = rest.mcp.correlate(reference, method=name).predict(reference, period=slice(start, end))
        errors.append((predicted.wind_speed - measured).dropna())
    return np.sqrt((pd.concat(errors) ** 2).mean())


def main():
    warnings.filterwarnings("ignore", "only .* concurrent months", xmcp.McpWarning)
    warnings.filterwarnings("ignore", "the method .* misses the mean", xmcp.McpWarning)
    (mast, reference), targets, rows = demo_series(), Targets(), {}
    for name in xmcp.methods.METHODS:
        start = time.perf_counter()
        mean = mast.mcp.long_term(reference, method=name).wind_speed.mean()
        elapsed = time.perf_counter() - start
        model = mast.mcp.correlate(reference, method=name)
        pairs = model.pairs.to_dataframe()
        rows[name] = {
            "mean": mean,
            "power density %": 100 * float(model.scores.power_density_error),
            "lag 1": pairs.predicted_speed.where(pairs.wind_speed.notna()).autocorr(),
            "held-out RMSE": held_out_rmse(mast, reference, name),
            "seconds": elapsed,
        }
    for name in xmcp.methods.CLIMATE_METHODS:
        rows[name] = {"mean": float(mast.mcp.long_term_climate(reference, name).overall_mean_speed)}
    table, persistence = pd.DataFrame(rows).T, pairs.wind_speed.autocorr()
    table.insert(1, "against linear %", 100 * (table["mean"] / table["mean"]["linear"] - 1))
    print(table.round(3).to_string(na_rep=""), f"\nmeasured lag 1: {persistence:.3f}\n")

    for name, worst, limit in [
        ("long-term mean against linear's, %", table["against linear %"].drop(list(DIFFER_BY_NATURE)), 2),
        (
            "power density where the distribution is kept, %",
            table["power density %"][KEEP_THE_DISTRIBUTION],
            3,
        ),
        (
            "lag-1 autocorrelation against the measured",
            table["lag 1"][["matrix_time_series"]] - persistence,
            0.05,
        ),
    ]:
        targets.at_most(name, worst.abs().max(skipna=False), limit, worst.abs().idxmax())
    targets.finish()


if __name__ == "__main__":
    main()
