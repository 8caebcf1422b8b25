"""An extrapolated series keeps the error of its shear through a user's own steps."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import site_of, weather

from xmcp import McpError
from xmcp.series.extrapolation import shear_error
from xmcp.series.standard import standardise

REFERENCE = weather()
SITE = site_of(REFERENCE, period=slice("2020", "2020"))
HEIGHTS = xr.DataArray([40.0, 60, 80], {"height": [40.0, 60, 80]})
SPEED = SITE.wind_speed.rename_axis("time").to_xarray()
PROFILE = (SPEED * (HEIGHTS / 80) ** 0.2).to_dataset(name="wind_speed")
LINE = {"method": "linear", "lag": 0}
HUB = PROFILE.mcp.to_height(140)


def shear(site):
    return shear_error(standardise(site))


def hubs(*heights):
    return xr.concat([PROFILE.mcp.to_height(h) for h in heights], "height", data_vars="all", coords="minimal")


def through_csv(frame):
    return pd.read_csv(io.StringIO(frame.to_csv()), index_col=0, parse_dates=True)


STEPS = {
    "as it is": lambda: HUB,
    "one variable": lambda: HUB.wind_speed,
    "frame": lambda: HUB.mcp.to_dataframe(),
    "rounded": lambda: HUB.mcp.to_dataframe().round(1),
    "in two steps": lambda: PROFILE.mcp.to_height(100).mcp.to_height(140, exponent=0.2),
    "averaged": lambda: HUB.mcp.resample("2h"),
    "lazy": lambda: HUB.chunk(),
    "after a lower hub": lambda: hubs(90, 140).sel(height=140),
    "after a lower hub, one variable": lambda: hubs(90, 140).wind_speed.sel(height=140),
    "CSV": lambda: through_csv(HUB.mcp.to_dataframe()),
    "xarray's frame": lambda: HUB.to_dataframe(),
    "pandas' Dataset, lazy": lambda: HUB.mcp.to_dataframe().to_xarray().chunk(),
    "joined": lambda: HUB.mcp.to_dataframe().join(SITE.wind_direction),
    "CSV, then filled": lambda: through_csv(HUB.mcp.to_dataframe())[200:].mcp.fill_gaps(REFERENCE, **LINE),
    "after a measured level": lambda: hubs(80, 140).sel(height=140),
}


@pytest.mark.parametrize("step", STEPS)
def test_the_error_of_the_shear_is_kept(step):
    assert shear(STEPS[step]()) == pytest.approx(0.05 * np.log(140 / 80), rel=0.01)


def test_it_reaches_the_uncertainty():
    result = through_csv(HUB.mcp.to_dataframe()).mcp.uncertainty(REFERENCE, **LINE)
    share = result.components.to_series()["shear"] / float(result.estimate)
    assert share == pytest.approx(0.05 * np.log(140 / 80), rel=0.01)


def test_several_hubs_have_each_their_own():
    np.testing.assert_allclose(shear(hubs(90, 140)), 0.05 * np.log([90 / 80, 140 / 80]))
    assert shear(hubs(140, 80).sel(height=80)) is None


def test_the_column_is_no_predictor_and_goes_with_the_extrapolation():
    assert SITE.mcp.correlate(HUB, method="multiple").scores.r > 0.99
    assert "extrapolated_from" not in HUB.mcp.to_height(80, exponent=0.2)
    assert HUB.chunk().mcp.wind().extrapolated_from.chunks
    np.testing.assert_array_equal(HUB.extrapolated_from, 80)


def test_turbulence_is_refused_after_a_csv_file():
    hub = SITE.assign(wind_speed_std=1.0).mcp.wind(height=80).mcp.to_height(140, exponent=0.2)
    with pytest.raises(McpError, match="extrapolated from 80"):
        through_csv(hub).mcp.turbulence()


def test_the_coordinate_gives_the_height_of_a_level_that_is_the_vanes_too():
    profile = PROFILE.assign(wind_direction=SITE.wind_direction.rename_axis("time").to_xarray() + 0 * HEIGHTS)
    levels = [profile.mcp.to_height(height) for height in (140, 80)]
    measured = xr.concat(levels, "height", data_vars="all", coords="minimal").sel(height=80)
    assert measured.wind_direction.attrs["height"] == 80
    assert shear(measured) is None
    np.testing.assert_allclose(measured.mcp.to_height(100, exponent=0.2).wind_speed, SPEED * 1.25**0.2)
