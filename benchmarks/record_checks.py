"""How often the checks of a record speak of sound real data, and how small a planted step they find."""

import warnings
from functools import partial

import numpy as np
import xarray as xr
from harness import DATA, Targets

import xmcp


def warns(call, about=""):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return any(about in str(one.message) for one in caught)


def main():
    targets, north = Targets(), xr.load_dataset(DATA / "truth/north.nc")
    records = [north.wind_speed.sel(station=name).to_series() for name in north.station.values]
    years = [
        year for record in records for _, year in record.groupby(record.index.year) if year.count() >= 8000
    ]
    curve = xmcp.tutorial.power_curve()
    for name, calls in {
        "summary of a year": [year.mcp.summary for year in years],
        "energy of a year": [partial(year.mcp.energy, curve) for year in years],
        "summary of 13 years": [record.mcp.summary for record in records],
    }.items():
        told = sum(map(warns, calls))
        targets.at_most(f"share warned of: {name}", told / len(calls), 0.1, f"{told} of {len(calls)}")
    for size, least in ((0, 0), (0.05, 0.3), (0.1, 0.9), (0.15, 1)):
        stepped = [record * np.where(record.index.year < 2017, 1 + size, 1) for record in records]
        found = sum(warns(record.mcp.summary, "step") for record in stepped)
        judge = targets.at_least if size else targets.at_most
        judge(
            f"share with a step found, of {size:.0%}",
            found / len(records),
            least,
            f"{found} of {len(records)}",
        )
    targets.finish()


if __name__ == "__main__":
    main()
