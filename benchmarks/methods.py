"""The methods on the demo mast with its NW MERRA-2 cell.

Prints the table of docs/explanations/methods.md, and times `knn` and `analogs` beside scikit-learn.
"""

import warnings

import numpy as np
import pandas as pd
from harness import DATA, Targets, seconds
from sklearn.neighbors import KNeighborsRegressor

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
    return mast[["Spd80mN", "Dir38mS"]].mcp.wind(), cell.mcp.wind()


def held_out_rmse(mast, reference, name):
    """Of hourly speed, with each half of the concurrent period predicted from the other."""
    measured = mast.mcp.clean().mcp.resample("1h").wind_speed.reindex(reference.index).dropna()
    errors = []
    for half in np.array_split(np.arange(len(measured)), 2):
        start, end = measured.index[half[[0, -1]]]
        rest = mast[(mast.index < start) | (mast.index >= end + pd.Timedelta("1h"))]
        predicted = rest.mcp.correlate(reference, method=name).predict(reference, period=slice(start, end))
        errors.append((predicted.wind_speed - measured).dropna())
    return np.sqrt((pd.concat(errors) ** 2).mean())


def beside_scikit_learn(mast, reference, targets):
    """xmcp goes from the 10-minute mast to speed and direction; scikit-learn from features to speed."""
    mast, reference = mast.mcp.trust(), reference.mcp.trust()
    pairs = mast.mcp.correlate(reference, lag=0).pairs.to_dataframe()
    pairs = pairs.dropna(subset=["wind_speed", "reference_speed"])
    angle = np.radians(pairs.reference_direction)
    scales = pairs.reference_speed.std(ddof=0), np.sqrt(np.var([np.sin(angle), np.cos(angle)], axis=1).mean())

    def features(speed, direction):
        angle = np.radians(direction)
        return np.column_stack([speed / scales[0], np.sin(angle) / scales[1], np.cos(angle) / scales[1]])

    known = features(pairs.reference_speed, pairs.reference_direction)
    asked = features(reference.wind_speed, reference.wind_direction)

    def peer():
        return KNeighborsRegressor(50).fit(known, pairs.wind_speed.to_numpy()).predict(asked)

    def ours(method):
        return lambda: mast.mcp.long_term(reference, keep_measured=False, method=method, lag=0).wind_speed

    knn = ours(xmcp.methods.Knn(k=50))
    # They differ where the 50th and 51st neighbours are equally far.
    targets.at_most("mean difference of knn from scikit-learn, m/s", np.abs(knn() - peer()).mean(), 1e-3)
    base, *times = seconds(peer, knn, ours("analogs"), repeats=2)
    for name, taken, limit in zip(("knn", "analogs"), times, (1, 5), strict=True):
        targets.at_most(
            f"{name} over scikit-learn, k = 50", taken / base, limit, f"{taken:.2f} s, {base:.2f} s"
        )


def main():
    warnings.simplefilter("ignore", xmcp.McpWarning)
    (mast, reference), targets, rows = demo_series(), Targets(), {}
    for name in xmcp.methods.METHODS:
        mean = mast.mcp.long_term(reference, method=name).wind_speed.mean()
        model = mast.mcp.correlate(reference, method=name)
        pairs = model.pairs.to_dataframe()
        rows[name] = {
            "mean": mean,
            "power density %": 100 * float(model.scores.power_density_error),
            "lag 1": pairs.predicted_speed.where(pairs.wind_speed.notna()).autocorr(),
            "held-out RMSE": held_out_rmse(mast, reference, name),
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
    beside_scikit_learn(mast, reference, targets)
    targets.finish()


if __name__ == "__main__":
    main()
