"""The main job on real masts, against values computed independently of xmcp."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

LINE = {"method": "linear", "lag": 0}


@pytest.fixture(params=["DataFrame", "Dataset"])
def pair(request, demo_mast, merra):
    """As they were logged, faults and all, since that is what the expected values are of."""
    given = (demo_mast, merra) if request.param == "DataFrame" else (demo_mast.to_xarray(), merra.to_xarray())
    return [each.mcp.trust() for each in given]


def close(value, within=1e-5):
    return pytest.approx(value, abs=within)


def test_demo_mast(pair, expected):
    (mast, merra), right = pair, expected["demo_mast"]
    model = mast.mcp.correlate(merra, **LINE)
    assert (model.scores["count"], model.scores.r) == (right["concurrent_hours"], close(right["r"]))
    for name in ("slope", "offset", "count"):
        assert model.params[name].values.tolist() == close(right["linear"][name])
    assert float(model.predict(merra)["wind_speed"].mean()) == close(right["linear"]["predicted_mean"])
    series = mast.mcp.long_term(merra, **LINE)
    assert type(series) is type(mast)
    assert len(series["wind_speed"]) == right["long_term_hours"]
    assert float(series["wind_speed"].mean()) == close(right["linear"]["long_term_mean"])
    ratio = mast.mcp.long_term(merra, method="variance_ratio", keep_measured=False, lag=0)
    assert float(ratio["wind_speed"].mean()) == close(right["variance_ratio"]["predicted_mean"])
    for method in ("linear", "orthogonal"):
        params = mast.mcp.correlate(merra, method=method, sectors=1, lag=0).params
        assert {name: params[name].item() for name in ("slope", "offset")} == close(
            right[f"{method}_one_sector"]
        )
    # Its means weigh the months as a year does, and the expected ones are plain means of 17.5 years.
    jackknife = mast.mcp.jackknife(merra, **LINE)
    assert jackknife.replicates.values.tolist() == close(right["jackknife_4_blocks"]["replicates"], 2e-3)
    assert jackknife.standard_error == close(right["jackknife_4_blocks"]["standard_error"], 2e-3)


def test_helgoland_against_the_era5_files_as_they_are(data, expected):
    right = expected["helgoland"]
    site = pd.read_csv(data / "mast/helgoland.csv.gz", index_col=0, parse_dates=True).loc["2003"]
    site = site.mcp.trust()
    cell, files = {"latitude": 55.5, "longitude": 7.75}, sorted(data.glob("reanalysis/era5_hornsrev/*.nc"))
    with xr.open_mfdataset(files, data_vars="all", decode_timedelta=True) as grid:
        point = grid.mcp.at(55.5, 7.75)
        assert point.mcp.summary().mean_speed == close(right["reference_mean"])
        assert site.mcp.summary().mean_speed == close(right["campaign_mean"])
        assert site.mcp.correlate(point, **LINE).scores.r == close(right["r"])
        assert site.mcp.correlate(grid, **LINE).scores.r.sel(cell) == close(right["r"])
        assert site.mcp.long_term(point, **LINE).wind_speed.mean() == close(right["long_term_mean"])
        series = site.mcp.long_term(grid, **LINE)
        assert series.wind_speed.chunks
        speed = series.wind_speed.load()
        assert speed.sel(cell).mean() == close(right["long_term_mean"])
        for chunks in ({"time": 744}, {"time": -1, "latitude": 1}):
            np.testing.assert_array_equal(site.mcp.long_term(grid.chunk(chunks), **LINE).wind_speed, speed)
