"""`open_reanalysis`: real files against independent figures, and synthetic ones in the other layouts."""

import gc
import hashlib
import json
import os
import pickle
import subprocess
import sys
import tempfile
import zipfile

import dask
import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

import xmcp
from xmcp import McpError

# The place and height, then the mean speed, the first step and what a stamp marks.
REAL = {
    "era5_hornsrev/*.nc": ((55.5, 7.75), 100, 9.7404, (6.7273, 54.61), "center"),
    "era5_hornsrev": ((55.5, 7.75), 10, 7.9426, None, "center"),
    "era5_packed_2017.nc": ((52.6, 13.1), 100, 6.0392, (7.6593, 234.58), "center"),
    "era5_valid_time.nc": ((55.05, 5.9), 10, 12.2983, None, "center"),
    "merra_grid.nc4": ((50, 6.25), 50, 7.0938, (3.5690, 272.76), "center"),
    "merra_[uv].nc4": ((50, 6.25), 50, 7.0938, (3.5690, 272.76), "center"),
    "wrf_profile.nc": (None, 100, 10.9873, None, "start"),
}


def lazily(paths):
    ds = xmcp.open_reanalysis(paths)
    assert all(ds[name].chunks for name in ds.data_vars if "time" in ds[name].dims)
    return ds


@pytest.mark.parametrize("name", REAL)
def test_real_files(name, data):
    place, height, mean, first, label = REAL[name]
    with lazily(data / "reanalysis" / name) as ds:
        wind = ds.mcp.wind(height=height)
        wind = (wind.mcp.at(*place) if place else wind).compute()
    assert (wind.wind_speed.mean().item(), wind.time_label) == (pytest.approx(mean, abs=5e-5), label)
    if first:
        assert wind.wind_speed[0].item() == pytest.approx(first[0], abs=5e-5)
        assert wind.wind_direction[0].item() == pytest.approx(first[1], abs=5e-3)


def test_the_start_of_a_real_grib(data, write):
    pytest.importorskip("cfgrib")
    with (data / "reanalysis" / "era5_point.grib").open("rb") as stream:
        path = write(stream.read(48 * 120), "day.grib")  # Each message takes 120 bytes.
    wind = lazily(path).mcp.at(37, 25.9)
    assert (wind.sizes["time"], wind.wind_speed[0].values) == (24, pytest.approx(np.hypot(1.96171, 1.914237)))
    assert list(path.parent.iterdir()) == [path]
    assert path.parent.name not in str(wind.attrs)


@pytest.mark.skipif(
    not os.environ.get("CI"), reason="cfgrib takes half a minute for 17,520 messages; set CI=1"
)
def test_real_grib(data):
    pytest.importorskip("cfgrib")
    path = data / "reanalysis" / "era5_point.grib"
    assert lazily(path).mcp.at(37, 25.9).wind_speed.mean().values == pytest.approx(7.4172, abs=5e-5)


def test_real_zip_without_wind(data):
    ds = lazily(data / "reanalysis" / "era5_zip_without_wind.nc")
    assert (set(ds.data_vars), ds.zust.notnull().all().values) == ({"sshf", "zust", "t2m"}, True)
    with pytest.raises(McpError, match=r"no wind speed.*'zust'"):
        ds.mcp.wind()


def test_real_wrf(data):
    ds = lazily(data / "reanalysis" / "wrf_lambert_0*.nc")
    place = ds.XLAT[0, 0].item(), ds.XLONG[0, 0].item()
    wind = ds.mcp.at(*place)
    assert wind.wind_speed.values == pytest.approx([7.0899, 6.9259], abs=5e-5)
    assert ds.mcp.around(*place, n=3).wind_speed.isel(reference=0).values == pytest.approx(
        wind.wind_speed.values
    )

    lambert = pyproj.Proj("+proj=lcc +lat_1=30 +lat_2=60 +lon_0=-96 +R=6370000")
    turn = lambert.get_factors(place[1], place[0]).meridian_convergence
    with xr.open_dataset(data / "reanalysis" / "wrf_lambert_00.nc") as raw:
        cell = raw.isel(south_north=0, west_east=0)
        true = (np.degrees(np.arctan2(-cell.U10, -cell.V10)).item() + turn) % 360
        assert wind.wind_direction[0].values == pytest.approx(true, abs=1e-3)
        assert cell.mcp.wind().wind_direction.item() == pytest.approx(true, abs=1e-3)


def test_real_table(data):
    path = data / "reanalysis" / "merra2_demo_SW.csv.gz"
    wind = lazily(path).mcp.wind()
    np.testing.assert_array_equal(wind.wind_speed, pd.read_csv(path)["WS50m_m/s"])
    assert wind.time_label == "start"
    with pytest.raises(McpError, match="merra2_demo_SE"):
        xmcp.open_reanalysis(data / "reanalysis" / "merra2_demo_S?.csv.gz")


def era5(lon=(7.75, 8.0, 8.25), start="2024-03-01"):
    """Three days of a west wind."""
    coords = {
        "time": pd.date_range(start, periods=72, freq="h"),
        "latitude": [55.6, 55.35],
        "longitude": list(lon),
    }
    u = xr.DataArray(
        np.random.default_rng(0).uniform(1, 20, (72, 2, len(lon))), coords, attrs={"units": "m s**-1"}
    )
    return xr.Dataset({"u100": u, "v100": u.copy(data=0 * u.values)})


@pytest.fixture
def save(tmp_path):
    def save(*datasets):
        paths = [tmp_path / f"{len(datasets) - i}.nc" for i in range(len(datasets))]
        for ds, path in zip(datasets, paths, strict=True):
            ds.to_netcdf(path)
        return paths

    return save


WHOLE = era5()
EARLY, LATE = WHOLE.isel(time=slice(40)), WHOLE.isel(time=slice(40, None))
DIVISIONS = {
    "time": [LATE, EARLY],
    "overlap": [EARLY, WHOLE.isel(time=slice(30, None)), EARLY],
    "unsorted": [WHOLE.isel(time=slice(None, None, -1))],
    "variable and time": [EARLY[["u100"]], EARLY[["v100"]], LATE],
    "area": [WHOLE.isel(longitude=[0]), WHOLE.isel(longitude=[1, 2])],
    "old and new": [
        EARLY.assign_coords(latitude=EARLY.latitude.astype("f4")),
        LATE.rename(time="valid_time").assign_coords(number=0).sortby("latitude"),
    ],
    "expver": [xr.concat([EARLY, LATE], pd.Index([1, 5], name="expver"), join="outer")],
    "a step a file": [WHOLE.isel(time=0), WHOLE.isel(time=slice(1, None))],
    "fractions of days": [
        WHOLE.assign_coords(time=("time", 8826 + np.arange(72) / 24, {"units": "days since 2000-01-01"}))
    ],
}


@pytest.mark.parametrize("case", DIVISIONS)
def test_files_may_divide_the_data_in_any_way(case, save):
    ds = lazily(save(*DIVISIONS[case]))
    xr.testing.assert_allclose(ds, WHOLE)
    assert ds.indexes["time"].equals(WHOLE.indexes["time"])


def test_opening_reads_no_wind_and_the_result_travels(save):
    paths = save(EARLY, LATE)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        ds = xmcp.open_reanalysis(paths)
    xr.testing.assert_allclose(pickle.loads(pickle.dumps(ds)), WHOLE)


def test_a_dropped_dataset_closes_no_file_while_another_is_read(save):
    """HDF5 is not thread-safe: if the garbage collector closes a file during a read, Python crashes."""
    (path,) = save(WHOLE)
    ds = xmcp.open_reanalysis(path)
    files = [found for found in gc.get_objects() if type(found) is netCDF4.Dataset and found.isopen()]
    (file,) = (file for file in files if file.filepath() == str(path))
    with NETCDF4_PYTHON_LOCK:  # as a thread that reads holds it
        del ds
        gc.collect()
        assert file.isopen()


def test_no_file_lends_its_packing_to_the_whole(save, tmp_path):
    calm = EARLY / 100
    calm.u100.encoding = {"dtype": "int16", "scale_factor": 1e-5, "_FillValue": -32767}
    lazily(save(calm, LATE)).to_netcdf(tmp_path / "out.nc")
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "out.nc").u100[40:], LATE.u100)


@pytest.mark.parametrize(
    ("lon", "asked"),
    [((353.5, 353.75, 354), -6.125), ((179.5, 179.75, -180), 179.875), ((359.5, 359.75, 0), -0.125)],
)
def test_longitudes(lon, asked, save):
    ds = era5(lon)
    wind = lazily(save(ds)).mcp.at(55.6, asked)
    np.testing.assert_allclose(wind.wind_speed, ds.u100[:, 0, 1:].mean("longitude"))


def test_files_in_either_range_of_longitude(save):
    west = era5((-6.5, -6.25))
    other = west.isel(time=slice(40, None)).assign_coords(longitude=[353.5, 353.75])
    xr.testing.assert_allclose(lazily(save(west.isel(time=slice(40)), other)), west)


def test_merra_a_file_a_day(save):
    ds = era5(start="2024-03-01 00:30").rename(u100="U50M", v100="V50M", latitude="lat", longitude="lon")
    days = [day.copy() for _, day in ds.groupby("time.day")]
    for day in days:
        day.time.encoding = {"units": f"minutes since {day.indexes['time'][0]}", "dtype": "int32"}
    wind = lazily(save(*days)).mcp.at(55.6, 8.0)
    np.testing.assert_allclose(wind.wind_speed, ds.U50M[:, 0, 1])
    assert (wind.time_label, wind.indexes["time"].equals(ds.indexes["time"])) == ("center", True)


def test_each_variable_keeps_its_own_height(save):
    low = WHOLE.rename(u100="uas", v100="vas").assign_coords(height=10.0)
    ds = lazily(save(low, WHOLE[["u100"]].rename(u100="tas").assign_coords(height=2.0)))
    assert (ds.uas.height, ds.tas.height) == (10, 2)


def test_zarr(tmp_path):
    pytest.importorskip("zarr")
    WHOLE.to_zarr(tmp_path / "era5.zarr", consolidated=False)
    xr.testing.assert_allclose(lazily(tmp_path / "era5.zarr"), WHOLE)


def test_grib_with_two_heights(tmp_path):
    eccodes = pytest.importorskip("eccodes")
    with (tmp_path / "era5.grib").open("wb") as stream:
        for hour in (0, 100):
            for name, speed in {"10u": 3, "10v": 4, "100u": 6, "100v": 8}.items():
                message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
                eccodes.codes_set_key_vals(message, {"shortName": name, "dataTime": hour})
                eccodes.codes_set_values(
                    message, np.full(eccodes.codes_get_size(message, "values"), float(speed))
                )
                eccodes.codes_write(message, stream)
                eccodes.codes_release(message)
    ds = lazily(tmp_path)
    assert [ds.mcp.wind(height=h).mcp.at(50, 10).wind_speed.values.tolist() for h in (10, 100)] == [
        [5, 5],
        [10, 10],
    ]


def test_a_member_is_never_written_outside_its_folder(save, tmp_path, monkeypatch):
    (scratch := tmp_path / "deep" / "scratch").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with zipfile.ZipFile(tmp_path / "era5.zip", "w") as archive:
        for name, path in zip(("../../up.nc", str(tmp_path / "absolute.nc")), save(EARLY, LATE), strict=True):
            archive.writestr(zipfile.ZipInfo(name), path.read_bytes())
    before = set(tmp_path.rglob("*"))
    xr.testing.assert_allclose(lazily(tmp_path / "era5.zip"), WHOLE)
    assert {scratch in path.parents for path in set(tmp_path.rglob("*")) - before} == {True}
    with pytest.raises(McpError):
        xmcp.open_reanalysis([tmp_path / "era5.zip", *save(WHOLE + 1)])
    assert len(list(scratch.iterdir())) == 2


MISFITS = {
    "other values": ([WHOLE, WHOLE + 1], "'2.nc', '1.nc'.*'u100'"),
    "another area later": (
        [EARLY, era5((1, 2, 3)).isel(time=slice(40, None))],
        "grids",
    ),
    "another area for v": (
        [WHOLE[["u100"]], era5((1, 2, 3))[["v100"]]],
        "'u100'.*'v100'",
    ),
    "two places": ([WHOLE.isel(latitude=0, longitude=i) for i in (0, 1)], "grids"),
    "other units": ([EARLY, LATE.assign(u100=LATE.u100.assign_attrs(units="knots"))], "knots"),
    "other dimensions": ([EARLY, LATE.expand_dims("member")], "dimensions"),
    "other labels": (
        [EARLY.assign_attrs(time_label="end"), LATE.assign_attrs(time_label="start")],
        "'end'",
    ),
    "no time": ([WHOLE.mean("time")], "1.nc.*time"),
    "no steps": ([WHOLE.isel(time=[])], "1.nc.*steps"),
    "no date": ([WHOLE.assign_coords(time=WHOLE.time.where(WHOLE.time.dt.hour > 0))], "1.nc.*date"),
}


@pytest.mark.parametrize("case", MISFITS)
def test_files_that_do_not_fit(case, save):
    datasets, message = MISFITS[case]
    with pytest.raises(McpError, match=message):
        xmcp.open_reanalysis(save(*datasets))


def test_files_that_are_no_grids(save, write, tmp_path):
    (good,) = save(WHOLE)
    write("The password is swordfish.", "notes.txt")
    attrs = xmcp.open_reanalysis(tmp_path).attrs
    assert "swordfish" not in str(attrs)
    assert json.loads(attrs["files"]) == [
        {"name": good.name, "sha256": hashlib.sha256(good.read_bytes()).hexdigest()}
    ]
    empty = write(b"", "failed.nc")
    with pytest.raises(McpError, match=r"failed\.nc"):
        xmcp.open_reanalysis(tmp_path)
    refusals = {
        r"'failed\.nc' is not NetCDF": [good, empty],
        "is empty": empty,
        "cannot be opened": write(good.read_bytes()[:500], "cut.nc"),
    }
    for message, paths in refusals.items():
        with pytest.raises(McpError, match=message):
            xmcp.open_reanalysis(paths)


def test_a_netcdf3_file_that_is_cut_short(write):
    content = bytes(WHOLE.to_netcdf(engine="scipy"))
    xr.testing.assert_allclose(lazily(write(content, "whole.nc")), WHOLE)
    with pytest.raises(McpError, match="cut short"):
        xmcp.open_reanalysis(write(content[:-3000], "cut.nc"))


def test_a_table_of_one_place(write):
    path = write(
        "valid_time,u100,v100,latitude,longitude\n2024-03-01 00:00,3,4,55.5,8\n2024-03-01 01:00,6,8,55.5,8\n"
    )
    wind = lazily(path).mcp.at(55.5, 8)
    assert (wind.wind_speed.values.tolist(), wind.time_label) == ([5, 10], "center")


def test_a_large_grid_is_not_read_for_its_digest(save, monkeypatch):
    paths = save(EARLY, LATE)
    monkeypatch.setattr("xmcp.io.reanalysis._MOST_HASHED", paths[0].stat().st_size)
    assert json.loads(lazily(paths).attrs["files"]) == [{"name": p.name, "sha256": None} for p in paths]


@pytest.mark.parametrize(
    "line",
    [
        "Mon Mar 04 10:00:00 2024: cdo mergetime Secret client/era5_2020 out.nc",
        r"2024-03-04 10:00: ncks -d time,0,9 D:\Secret\era5.nc out.nc",
        'GRIB to CDM+CF via cfgrib with {"source": "../Secret/era5.grib"}',
        "source: /home/Secret/era5.nc",
    ],
)
def test_an_inherited_history_loses_its_folders(line, save):
    kept = ["wind: speed from 'u100' in m/s, clock in Europe/Oslo", "2024-03-01 bias corrected"]
    ds = lazily(save(WHOLE.assign_attrs(history="\n".join([line, *kept]), History=line)))
    assert "Secret" not in str(ds.attrs)
    assert ds.attrs["history"].splitlines()[:2] == kept


IN_THREADS = """
import sys, xmcp
from concurrent.futures import ThreadPoolExecutor

folder, *grids = sys.argv[1:]
model = xmcp.open_model(f"{folder}/model.nc")

def work(i):
    if i % 3 < 2:
        return float(xmcp.open_reanalysis(grids[i % 3]).u100.mean())
    model.to_netcdf(f"{folder}/model{i % 2}.nc")
    return float(xmcp.open_model(f"{folder}/model{i % 2}.nc").params.slope.mean())

with ThreadPoolExecutor(4) as pool:
    assert list(pool.map(work, range(60))) == [work(i) for i in range(3)] * 20

first, second = xmcp.open_reanalysis(grids[0]), xmcp.open_reanalysis(grids[0])
first.close()  # with a handle each, the next to open this file would crash
assert float(second.u100.mean()) == work(0)
"""


def test_files_are_opened_and_saved_in_threads(save, site, reference, tmp_path):
    """In a process of its own, because a lost race ends Python."""
    site.mcp.correlate(reference, method="linear", lag=0, averaging="1D").to_netcdf(tmp_path / "model.nc")
    grids = save(EARLY.assign_coords(expver=("time", ["0001"] * 40)), LATE)
    subprocess.run([sys.executable, "-c", IN_THREADS, tmp_path, *grids], check=True, timeout=120)
