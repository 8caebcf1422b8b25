"""Whether windkit and PyWake get from xmcp's results what xmcp put in, and xmcp reads others' power curves.

Needs the real data, and the packages windkit, py_wake and turbine-models.
"""

import re
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import py_wake
import turbine_models
import windkit
import xarray as xr
from harness import DATA, Targets
from py_wake.site import UniformWeibullSite
from py_wake.wind_turbines import WindTurbines

import xmcp


def yearly(values):
    """The mean with each calendar month weighted by its days."""
    days = [31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    return np.average(values.groupby(values.index.month).mean(), weights=days)


def off(climate, mean):
    """How far windkit's mean speed is from `mean`, in per cent."""
    return 100 * abs(windkit.mean_wind_speed(climate).item() / float(mean) - 1)


def pywake(targets, all_series):
    """Run the manual's recipe, and the short cut through Weibull fits, with each of PyWake's .wtg files."""
    manual = (Path(__file__).parents[1] / "docs/guides/hand-on.md").read_text("utf-8")
    recipe = re.search(r"## PyWake.*?```py\n(.*?)```", manual, re.S)[1]
    for path in sorted(Path(py_wake.__file__).parent.glob("examples/data/*.wtg")):
        turbine = WindTurbines.from_WAsP_wtg(str(path))
        for name, series in all_series.items():
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "(?s).*hub height", xmcp.McpWarning)
                ours = series.mcp.energy(path, 1.225).energy.item() / 1000 * 8760 / 8766
            exec(recipe, names := {"series": series, "turbine": turbine, "xr": xr})
            fits = series.mcp.climate()
            fitted = UniformWeibullSite(
                fits.frequency.values, fits.weibull_A.values, fits.weibull_k.values, 0.1
            )
            short_cut = (1 - fits.overall_calm_share.item()) * py_wake.NOJ(fitted, turbine).aep([0], [0])
            detail = f"through Weibull fits: {100 * (short_cut / ours - 1):+.1f} %"
            apart = 100 * abs(names["gigawatt_hours"] / ours - 1)
            targets.at_most(f"PyWake, {path.stem}, {name}: % off", apart, 1, detail)


def nrel_curves(targets, series):
    """Each curve gives the energy that its two columns do in NumPy, or is refused."""
    errors, refused = [], Counter()
    for path in Path(turbine_models.__file__).parent.glob("data/*/*.csv"):
        table = pd.read_csv(path)
        try:
            ours = series.mcp.energy(path, 1.225).energy.item()
        except xmcp.McpError as error:
            refused[next((why for why in ("normalised", "no cut-out") if why in str(error)), str(error))] += 1
            continue
        speeds, powers = table[["Wind Speed [m/s]", "Power [kW]"]].dropna().to_numpy().T
        power = pd.Series(np.interp(series.wind_speed, speeds, powers, 0, 0), series.index)
        errors.append(abs(ours / (8.766 * yearly(power)) - 1))
    detail = f"refused: {dict(refused)}"
    targets.at_most(f"worst of NREL's {len(errors)} curves: % off", 100 * max(errors), 0.01, detail)


def main():
    targets = Targets()
    raw = xmcp.read_mast(DATA / "mast/demo_mast.csv.gz")
    mast = raw.mcp.wind(speed="Spd80mN", direction="Dir38mS")
    clean = mast.mcp.clean(exclude=DATA / "mast/demo_mast_exclusions.csv")
    reference = xmcp.read_mast(DATA / "reanalysis/merra2_demo_NE.csv.gz")
    long = clean.mcp.long_term(reference)
    stations = xr.load_dataset(DATA / "truth/north.nc")

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "site.tab"
        for name, series in {"clean mast": clean, "long term": long}.items():
            read = windkit.read_bwc(series.mcp.to_tab(path))
            targets.at_most(
                f"{name}: mean speed of the .tab, % off", off(read, yearly(series.wind_speed)), 0.5
            )
            apart = 100 * np.abs(read.wdfreq.values.ravel() - series.mcp.climate().frequency.values).max()
            targets.at_most(f"{name}: sector frequencies, points off", apart, 0.001)
        scaled = clean.mcp.long_term_climate(reference, method="weibull_scaling", lag="-2h")
        read = windkit.read_bwc(scaled.mcp.to_tab(path))
        targets.at_most("long_term_climate: mean speed, % off", off(read, scaled.overall_mean_speed), 0.5)
        paths = stations.mcp.to_tab(Path(folder) / "{station}.tab", height=10)
        worst = max(map(off, map(windkit.read_bwc, paths), stations.mcp.climate().overall_mean_speed.values))
        targets.at_most(f"worst of {len(paths)} series, most in whole m/s: % off", worst, 0.5)

    dataset = stations.isel(station=0).sel(time="2020")
    dataset = dataset.mcp.long_term(stations.isel(station=1), method="variance_ratio")
    for name, frame in {"DataFrame": long.tz_convert(None), "Dataset": dataset.to_dataframe()}.items():
        series = windkit.tswc_from_dataframe(frame, -6.2, 53.3, 4326, {80: ("wind_speed", "wind_direction")})
        targets.at_most(
            f"{name} from long_term: mean speed, % off", off(series, frame.wind_speed.mean()), 1e-6
        )
    year, station = mast.loc["2016-06":"2017-05"], stations.isel(station=12).sel(time="2020")
    pywake(targets, {"a year": year, "long term": long, "whole m/s": station})
    nrel_curves(targets, year)
    targets.finish()


if __name__ == "__main__":
    main()
