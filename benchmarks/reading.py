"""Reading files: time against pandas and xarray, and how time and memory grow with ten times the rows."""

import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from harness import DATA, Targets, seconds

import xmcp

MEMORY = """
import sys, harness, xmcp
before = harness.peak_gb()
xmcp.read_mast(sys.argv[1])
print(harness.peak_gb() - before)
"""


def write_files(folder: Path) -> tuple[Path, Path]:
    """The demo mast uncompressed, and its rows ten times over, each copy four years after the last."""
    small, large = folder / "once.csv", folder / "ten_times.csv"
    with gzip.open(DATA / "mast" / "demo_mast.csv.gz") as rows, small.open("wb") as stream:
        stream.writelines(rows)
    with large.open("wb") as stream:
        for copy in range(10):
            with small.open("rb") as rows:
                header = next(rows)
                stream.write(b"" if copy else header)
                stream.writelines(b"%d%s" % (int(row[:4]) + 4 * copy, row[4:]) for row in rows)
    return small, large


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


def memory(path: Path) -> float:
    """The memory in GB that reading adds to a new process."""
    return float(subprocess.check_output([sys.executable, "-c", MEMORY, path], cwd=Path(__file__).parent))


def main() -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        small, large = write_files(Path(folder))
        # First, because a new process starts from its parent's peak.
        little, much = memory(small), memory(large)
        ours, theirs, longer = seconds(
            lambda: xmcp.read_mast(small),
            lambda: pd.read_csv(small, index_col=0, parse_dates=True),
            lambda: xmcp.read_mast(large),
        )
        tables, grids = write_daily_tables(small), write_daily_grids(Path(folder))
        daily, by_pandas = seconds(
            lambda: xmcp.read_mast(tables),
            lambda: pd.concat(
                [pd.read_csv(p, skiprows=[0, 2, 3], index_col=0, parse_dates=True) for p in tables]
            ),
        )
        opened, by_xarray = seconds(
            lambda: xmcp.open_reanalysis(grids).close(), lambda: xr.open_mfdataset(grids).close(), repeats=1
        )
    targets.at_most("700 daily files / pandas", daily / by_pandas, 2.5, f"{daily:.2f} s / {by_pandas:.2f} s")
    targets.at_most(
        "2,000 daily grids / xarray", opened / by_xarray, 1.2, f"{opened:.1f} s / {by_xarray:.1f} s"
    )
    targets.at_most("read_mast / pandas.read_csv", ours / theirs, 2, f"{ours:.2f} s / {theirs:.2f} s")
    targets.at_most("time for ten times the rows", longer / ours, 12, f"{longer:.2f} s / {ours:.2f} s")
    targets.at_most("memory for ten times the rows", much / little, 12, f"{much:.2f} GB / {little:.3f} GB")
    targets.finish()


if __name__ == "__main__":
    main()
