"""Whether windkit gets from xmcp's results what xmcp put in. Needs windkit beside xmcp, and the real data."""

import tempfile
from pathlib import Path

import numpy as np
import windkit
import xarray as xr
from harness import DATA, Targets

import xmcp


def sector_shares(direction):
    """Of twelve sectors, counted without xmcp."""
    direction = np.asarray(direction, float)
    direction = direction[np.isfinite(direction)]
    return np.bincount(((direction + 15) % 360 // 30).astype(int), minlength=12) / len(direction)


def off(climate, mean):
    """How far windkit's mean speed is from `mean`, in per cent."""
    return 100 * abs(windkit.mean_wind_speed(climate).item() / float(mean) - 1)


def main():
    targets = Targets()
    raw = xmcp.read_mast(DATA / "mast/demo_mast.csv.gz")
    mast = raw.mcp.wind(speed="Spd80mN", direction="Dir78mS")
    clean = mast.mcp.clean(exclude=DATA / "mast/demo_mast_exclusions.csv")
    reference = xmcp.read_mast(DATA / "reanalysis/merra2_demo_NE.csv.gz")
    long = clean.mcp.long_term(reference, method="variance_ratio", lag="-2h")
    stations = xr.load_dataset(DATA / "truth/north.nc")

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "site.tab"
        for name, series in {"raw mast": mast, "clean mast": clean, "long term": long}.items():
            read = windkit.read_bwc(series.mcp.to_tab(path))
            targets.at_most(
                f"{name}: mean speed of the .tab, % off", off(read, series.wind_speed.mean()), 0.5
            )
            # A count would leave out the speeds that have no direction, which the climate shares out.
            whole = series.wind_direction[series.wind_speed.notna()]
            shares = sector_shares(whole) if whole.notna().all() else series.mcp.climate().frequency.values
            apart = 100 * np.abs(read.wdfreq.values.ravel() - shares).max()
            targets.at_most(f"{name}: sector frequencies, points off", apart, 0.001)
        read = windkit.read_bwc(clean.mcp.to_tab(path, balanced=True))
        mean = clean.mcp.summary().mean_of_monthly_means
        targets.at_most("balanced: % off the mean of monthly means", off(read, mean), 0.5)
        paths = stations.mcp.to_tab(Path(folder) / "{station}.tab")
        worst = max(map(off, map(windkit.read_bwc, paths), stations.wind_speed.mean("time").values))
        targets.at_most(f"worst of {len(paths)} series, most in whole m/s: % off", worst, 0.5)

    dataset = stations.isel(station=0).sel(time="2020")
    dataset = dataset.mcp.long_term(stations.isel(station=1), method="variance_ratio")
    for name, frame in {"DataFrame": long.tz_convert(None), "Dataset": dataset.to_dataframe()}.items():
        series = windkit.tswc_from_dataframe(frame, -6.2, 53.3, 4326, {80: ("wind_speed", "wind_direction")})
        targets.at_most(
            f"{name} from long_term: mean speed, % off", off(series, frame.wind_speed.mean()), 1e-6
        )
    targets.finish()


if __name__ == "__main__":
    main()
