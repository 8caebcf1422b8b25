"""Power laws planted in synthetic profiles."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xmcp import McpError, McpWarning

TIME = pd.date_range("2024", periods=500, freq="h", name="time")
AT_80 = 8 * np.random.default_rng(0).weibull(2, 500)


def law(height, exponent=0.2):
    return AT_80 * (height / 80) ** exponent


def mast(**more):
    return pd.DataFrame({**{f"Spd{h}mN": law(h) for h in (40, 60, 80)}, "Dir78m": 10.0, **more}, TIME)


def profiles():
    exponent = xr.DataArray([0.1, 0.3], {"site": ["a", "b"]})
    height = xr.DataArray([50.0, 100, 150], {"height": [50.0, 100, 150]})
    return (xr.DataArray(AT_80, {"time": TIME}) * (height / 80) ** exponent).to_dataset(name="wspd"), exponent


def test_columns():
    hub = mast(Spd80mNStd=1.0, Spd80mNMax=AT_80 + 3).mcp.to_height(120)
    np.testing.assert_allclose(hub.wind_speed, law(120))
    np.testing.assert_allclose(hub.wind_speed_of_gust, law(120) + 3)
    assert (hub.wind_speed_std == 1).all()
    assert hub.attrs["shear_exponent"] == pytest.approx(0.2)
    assert (hub.attrs["heights"]["wind_speed"], hub.attrs["heights"]["wind_direction"]) == (120, 78)
    np.testing.assert_allclose(hub.mcp.to_height(80, exponent=0.2).wind_speed, AT_80)


def test_the_fit_is_least_squares_on_concurrent_windy_means():
    table = mast(Spd60mN=law(60) * 1.02 + 0.1)
    table.iloc[:100, 0], table.iloc[100:150, 1] = 0, np.nan
    speeds = table.iloc[:, :3]
    slope = np.polyfit(np.log([40, 60, 80]), np.log(speeds[(speeds > 3).all(axis=1)].mean()), 1)[0]
    assert table.mcp.to_height(100).attrs["shear_exponent"] == pytest.approx(slope)


def test_the_nearest_height_is_scaled():
    np.testing.assert_allclose(mast().mcp.to_height(30, exponent=0.5).wind_speed, law(40) * 0.75**0.5)
    np.testing.assert_array_equal(mast().mcp.to_height(60).wind_speed, law(60))


def test_two_booms():
    raw = mast(**{f"Spd{h}mS": law(h, 0.3) for h in (40, 60, 80)})
    south = raw.mcp.wind(speed="Spd80mS")
    np.testing.assert_allclose(south.mcp.to_height(100, profile=raw).wind_speed, law(100, 0.3))
    np.testing.assert_allclose(raw.mcp.to_height(100, speeds=["Spd40mN", "Spd80mN"]).wind_speed, law(100))
    kept = raw.mcp.wind(speed="Spd80mS", keep="Spd40mS")
    np.testing.assert_allclose(kept.mcp.to_height(100).wind_speed, law(100, 0.3))
    with pytest.warns(McpWarning, match="'Spd40mN' and 'Spd40mS' differ by 7 %"):
        south.rename(columns={"wind_speed": "ws"}).mcp.wind(height=80).mcp.to_height(100, profile=raw)


def test_components():
    levels = {f"{c}{h}": ("time", share * law(h)) for h in (10, 100) for c, share in (("u", 0.6), ("v", 0.8))}
    np.testing.assert_allclose(xr.Dataset(levels, {"time": TIME}).mcp.to_height(140).wind_speed, law(140))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_height_dimension_gives_each_cell_its_exponent(lazy, tmp_path):
    grid, exponent = profiles()
    grid = grid.chunk(time=100) if lazy else grid
    for hub in (grid.mcp.to_height(120), grid.mcp.to_height(120, exponent=exponent)):
        assert bool(hub.chunks) == lazy
        np.testing.assert_allclose(hub.shear_exponent, exponent)
        np.testing.assert_allclose(hub.wind_speed.sel(site="b"), law(120, 0.3))
        assert hub.height == hub.wind_speed.attrs["height"] == 120
        hub.to_netcdf(tmp_path / "hub.nc")


def test_warnings():
    with pytest.warns(McpWarning, match="unusual: 1.00"):
        mast(Spd40mN=AT_80 / 2).mcp.to_height(100, speeds=["Spd40mN", "Spd80mN"])
    grid = profiles()[0]
    with pytest.warns(McpWarning, match="1 of 2 cells have no shear"):
        hub = grid.where((grid.site == "a") | (grid.height > 50)).mcp.to_height(120)
    assert hub.wind_speed.notnull().all("time").values.tolist() == [True, False]


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (mast()[["Spd80mN"]], {}, "only 80 m"),
        (pd.DataFrame({"speed": AT_80}, TIME), {"exponent": 0.2}, r"wind\(height="),
        (mast(speed=AT_80), {"speeds": ["speed", "Spd80mN"]}, "height of 'speed'"),
        (mast(), {"min_speed": 60}, "no time has over 60"),
        (mast(), {"exponent": 14}, "from -1 to 1"),
        (mast(), {"exponent": xr.DataArray(14)}, "from -1 to 1"),
        (mast(), {"exponent": profiles()[1]}, "varies along 'site'"),
        (profiles()[0], {"exponent": profiles()[1].assign_coords(site=["a", "c"])}, "different elements"),
        (mast(), {"exponent": 0.2, "profile": mast()}, "not both"),
        (mast(), {"height": 0}, "height must be"),
    ],
)
def test_refusals(data, settings, message):
    with pytest.raises(McpError, match=message):
        data.mcp.to_height(**{"height": 100, **settings})
