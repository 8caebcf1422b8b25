"""xmcp's time beside other libraries': one real mast's correction, and reading files."""

import gzip
import tempfile
import warnings
from pathlib import Path

import brightwind
import numpy as np
import pandas as pd
import xarray as xr
from harness import DATA, Targets, seconds
from windkit.ltc import LinRegMCP
from windkit.spatial import create_point

import xmcp

SPEED, DIRECTION = "WS50m_m/s", "WD50m_deg"
MAST = pd.read_csv(DATA / "mast/demo_mast.csv.gz", index_col=0, parse_dates=True)[["Spd80mN", "Dir78mS"]]
MERRA = pd.read_csv(DATA / "reanalysis/merra2_demo_NW.csv.gz", index_col=0, parse_dates=True)
POINT = create_point([-6.2], [53.3], [80.0], 4326)
TRUSTED = MAST.mcp.trust(), MERRA[[SPEED, DIRECTION]].mcp.trust()


def by_default() -> pd.Series:
    """The checks, the search for a lag, alignment, `auto`'s speed and direction, and the air."""
    return MAST.mcp.long_term(MERRA)["wind_speed"]


def as_a_line(keep_measured: bool = True) -> pd.Series:
    """Alignment, and the peers' regression of speed, with direction."""
    return TRUSTED[0].mcp.long_term(TRUSTED[1], keep_measured=keep_measured, method="linear", lag=0)[
        "wind_speed"
    ]


def as_windkit(speed: pd.Series, direction: pd.Series) -> xr.Dataset:
    columns = {"wind_speed": speed, "wind_direction": direction}
    variables = {
        name: (("time", "point"), values.to_numpy(float)[:, None]) for name, values in columns.items()
    }
    return xr.Dataset(variables, {"time": speed.index.to_numpy(), **POINT.coords})


LONG = as_windkit(MERRA[SPEED], MERRA[DIRECTION])


def with_windkit() -> xr.DataArray:
    """Alignment in pandas, and speed alone."""
    hours = MAST["Spd80mN"].resample("h")
    site = hours.mean()[hours.count() >= 5.4].loc[: MERRA.index[-1]]
    pairs = MERRA.loc[site.index]
    fit = LinRegMCP(n_sectors=12)
    fit.fit(as_windkit(pairs[SPEED], pairs[DIRECTION]), as_windkit(site, pairs[DIRECTION]))
    return fit.predict(LONG)["wind_speed"]


def with_brightwind() -> pd.Series:
    """Its own alignment, and speed alone."""
    fit = brightwind.Correl.OrdinaryLeastSquares(
        MERRA[SPEED], MAST["Spd80mN"], "1h", ref_dir=MERRA[DIRECTION]
    )
    fit.run(show_params=False)
    return fit.synthesize().iloc[:, 0]


def one_mast(targets: Targets) -> None:
    """Once the line is shown to predict what both peers do."""
    np.testing.assert_allclose(with_windkit().squeeze().clip(0), as_a_line(keep_measured=False), atol=1e-6)
    ours = as_a_line()
    np.testing.assert_allclose(with_brightwind().loc[ours.index].clip(0).mean(), ours.mean(), rtol=1e-4)
    default, line, windkit = seconds(by_default, as_a_line, with_windkit, repeats=40)
    (slow,) = seconds(with_brightwind, repeats=2)
    targets.faster("one mast by default, than windkit", default, windkit, 1)
    targets.faster("one mast by a line on trusted data, than windkit", line, windkit, 3)
    targets.faster("one mast by default, than brightwind", default, slow, 2)


def write_daily_tables(mast: Path) -> list[Path]:
    """The mast's rows as 700 files of a Campbell logger."""
    names, *rows = mast.read_text("utf-8-sig").splitlines(keepends=True)
    count, length = names.count(","), len(rows) // 700
    paths = [mast.with_name(f"day_{day:03}.dat") for day in range(700)]
    for day, path in enumerate(paths):
        header = f"TOA5,{path.name},CR1000\n{names}TS{',' * count}\n{',Avg' * count}\n"
        path.write_text(header + "".join(rows[day * length : (day + 1) * length]), "utf-8")
    return paths


def write_daily_grids(folder: Path) -> list[Path]:
    """2,000 synthetic days in the layout of MERRA-2."""
    rng, paths = np.random.default_rng(0), []
    for day in pd.date_range("2010-01-01 00:30", periods=2000):
        winds = {
            name: (("time", "lat", "lon"), rng.normal(5, 3, (24, 3, 3)).astype("f4"), {"units": "m s-1"})
            for name in ("U50M", "V50M")
        }
        place = {"lat": [50, 50.5, 51], "lon": [5, 5.625, 6.25]}
        paths.append(folder / f"{day:%Y%m%d}.nc4")
        xr.Dataset(winds, {"time": pd.date_range(day, periods=24, freq="h"), **place}).to_netcdf(paths[-1])
    return paths


def reading(targets: Targets, folder: Path) -> None:
    mast = folder / "mast.csv"
    mast.write_bytes(gzip.decompress((DATA / "mast/demo_mast.csv.gz").read_bytes()))
    tables, grids = write_daily_tables(mast), write_daily_grids(folder)

    def by_pandas(path: Path, skiprows: tuple[int, ...] = ()) -> pd.DataFrame:
        return pd.read_csv(path, skiprows=skiprows, index_col=0, parse_dates=True)

    times = seconds(lambda: xmcp.read_mast(mast), lambda: by_pandas(mast))
    targets.slower("read_mast of one file, over pandas", *times, 2)
    times = seconds(
        lambda: xmcp.read_mast(tables), lambda: pd.concat(by_pandas(p, (0, 2, 3)) for p in tables)
    )
    targets.slower("read_mast of 700 daily files, over pandas", *times, 2.5)
    times = seconds(
        lambda: xmcp.open_reanalysis(grids).close(), lambda: xr.open_mfdataset(grids).close(), repeats=2
    )
    targets.slower("open_reanalysis of 2,000 daily files, over open_mfdataset", *times, 1.2)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    targets = Targets()
    one_mast(targets)
    with tempfile.TemporaryDirectory() as folder:
        reading(targets, Path(folder))
    targets.finish()
