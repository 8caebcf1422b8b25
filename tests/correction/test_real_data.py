"""The main job on real masts, against values computed independently of xmcp."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr


@pytest.fixture(params=["DataFrame", "Dataset"])
def pair(request, demo_mast, merra):
    return (demo_mast, merra) if request.param == "DataFrame" else (demo_mast.to_xarray(), merra.to_xarray())


def close(value):
    return pytest.approx(value, abs=1e-5)


def test_demo_mast(pair, expected):
    (mast, merra), right = pair, expected["demo_mast"]
    model = mast.mcp.correlate(merra)
    assert (model.scores["count"], model.scores.r) == (right["concurrent_hours"], close(right["r"]))
    for name in ("slope", "offset", "count"):
        assert model.params[name].values.tolist() == close(right["linear"][name])
    assert float(model.predict(merra)["wind_speed"].mean()) == close(right["linear"]["predicted_mean"])
    series = mast.mcp.long_term(merra)
    assert type(series) is type(mast)
    assert len(series["wind_speed"]) == right["long_term_hours"]
    assert float(series["wind_speed"].mean()) == close(right["linear"]["long_term_mean"])
    ratio = mast.mcp.long_term(merra, method="variance_ratio", keep_measured=False)
    assert float(ratio["wind_speed"].mean()) == close(right["variance_ratio"]["predicted_mean"])
    for method in ("linear", "orthogonal"):
        params = mast.mcp.correlate(merra, method=method, sectors=1).params
        assert {name: params[name].item() for name in ("slope", "offset")} == close(
            right[f"{method}_one_sector"]
        )
    jackknife = mast.mcp.jackknife(merra)
    assert jackknife.replicates.values.tolist() == close(right["jackknife_4_blocks"]["replicates"])
    assert jackknife.standard_error == close(right["jackknife_4_blocks"]["standard_error"])


def test_helgoland_against_the_era5_files_as_they_are(data, expected):
    right = expected["helgoland"]
    site = pd.read_csv(data / "mast/helgoland.csv.gz", index_col=0, parse_dates=True).loc["2003"]
    cell, files = {"latitude": 55.5, "longitude": 7.75}, sorted(data.glob("reanalysis/era5_hornsrev/*.nc"))
    with xr.open_mfdataset(files, data_vars="all", decode_timedelta=True) as grid:
        point = grid.mcp.at(55.5, 7.75)
        assert point.mcp.summary().mean_speed == close(right["reference_mean"])
        assert site.mcp.summary().mean_speed == close(right["campaign_mean"])
        assert site.mcp.correlate(point).scores.r == close(right["r"])
        assert site.mcp.correlate(grid).scores.r.sel(cell) == close(right["r"])
        assert site.mcp.long_term(point).wind_speed.mean() == close(right["long_term_mean"])
        series = site.mcp.long_term(grid)
        assert series.wind_speed.chunks
        speed = series.wind_speed.load()
        assert speed.sel(cell).mean() == close(right["long_term_mean"])
        for chunks in ({"time": 744}, {"time": -1, "latitude": 1}):
            np.testing.assert_array_equal(site.mcp.long_term(grid.chunk(chunks)).wind_speed, speed)
