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
    with pytest.warns(McpWarning, match="'Spd40mN' and 'Spd40mS' differ by 7%"):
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
        (mast(), {"exponent": 0.2, "by": "step"}, "not both"),
        (mast(), {"exponent": 0.2, "law": "log"}, "belongs to the power law"),
        (mast(), {"roughness_length": 70}, "roughness_length must be"),
        (mast(), {"by": "sectors"}, "Did you mean 'sector'"),
        (mast().drop(columns="Dir78m"), {"by": "sector"}, "needs directions"),
        (mast(), {"height": 0}, "height must be"),
    ],
)
def test_refusals(data, settings, message):
    with pytest.raises(McpError, match=message):
        data.mcp.to_height(**{"height": 100, **settings})


def varying(exponent, direction=None):
    """A year's profile on a height dimension, with an exponent for each hour."""
    speed = (4 + AT_80[np.arange(len(YEAR)) % 500, None]) * (np.array([40, 60, 80]) / 80) ** exponent[:, None]
    variables = {"wind_speed": (("time", "height"), speed)}
    variables |= {} if direction is None else {"wind_direction": ("time", direction)}
    return xr.Dataset(variables, {"time": YEAR, "height": [40.0, 60, 80]})


YEAR = pd.date_range("2023", periods=8760, freq="h", name="time")
DIRECTION = np.arange(8760) * 7.3 % 360
PLANTED = {
    "sector": 0.05 + 0.02 * ((DIRECTION + 15) // 30 % 12),
    "month_hour": (0.01 * YEAR.hour + 0.005 * YEAR.month).to_numpy(),
    "step": np.random.default_rng(1).uniform(-0.05, 0.3, 8760),
}


@pytest.mark.parametrize("by", PLANTED)
@pytest.mark.parametrize("lazy", [False, True])
def test_a_shear_that_varies_is_found_again(by, lazy, tmp_path):
    data = varying(PLANTED[by], DIRECTION)
    data = data.chunk(time=3000) if lazy else data
    hub, shear = data.mcp.to_height(120, by=by), data.mcp.shear(by)
    assert bool(hub.chunks) == lazy
    np.testing.assert_allclose(hub.wind_speed, data.wind_speed[:, 2] * 1.5 ** PLANTED[by])
    where = {
        "sector": {"sector": (DIRECTION + 15) // 30 % 12 * 30},
        "month_hour": {"month": YEAR.month.values, "hour": YEAR.hour.values},
        "step": {},
    }[by]
    exponents = shear.exponent.sel({dim: xr.DataArray(labels) for dim, labels in where.items()})
    np.testing.assert_allclose(exponents, PLANTED[by], atol=1e-9)
    assert (shear["count"].sum(), shear.fallback.any()) == (8760, False)
    assert shear.top_rmse < 1e-6 < 0.1 < data.mcp.shear().top_rmse
    shear.to_netcdf(tmp_path / "shear.nc")


def test_calms_and_thin_groups_take_a_wider_shear():
    data = varying(PLANTED["month_hour"], DIRECTION % 300).sel(time=slice("2023-06"))
    data.wind_speed[:5] /= 10
    overall = float(data.mcp.shear().exponent)
    sectors, steps, hours = (data.mcp.shear(by) for by in ("sector", "step", "month_hour"))
    assert sectors.sector[sectors.fallback].values.tolist() == [330]
    assert np.flatnonzero(steps.fallback).tolist() == [0, 1, 2, 3, 4]
    np.testing.assert_allclose([sectors.exponent[-1], steps.exponent[0], steps.overall_exponent], overall)
    np.testing.assert_allclose(hours.exponent.sel(month=9), 0.01 * np.arange(24) + 0.0175, atol=0.002)
    assert data.mcp.to_height(120, by="step").wind_speed.notnull().all()
    with pytest.warns(McpWarning, match="does little"):
        data.isel(time=slice(200)).mcp.shear("month_hour")


@pytest.mark.parametrize("by", [None, "step"])
def test_the_log_law(by):
    def log_law(height):
        return AT_80 * np.log(height / 0.05) / np.log(80 / 0.05)

    table = pd.DataFrame({f"Spd{h}m": log_law(h) for h in (40, 60, 80)}, TIME)
    hub, shear = table.mcp.to_height(120, by=by, law="log"), table.mcp.shear(by, law="log")
    np.testing.assert_allclose(hub.wind_speed, log_law(120))
    np.testing.assert_allclose([hub.attrs["roughness_length"], *np.ravel(shear.roughness_length)], 0.05)
    assert shear.top_rmse < 1e-6
    np.testing.assert_allclose(table.Spd40m.mcp.to_height(10, roughness_length=0.05).wind_speed, log_law(10))


def test_speed_that_falls_with_height_has_no_roughness_length_but_is_scaled():
    data = varying(np.full(8760, -0.05))
    assert np.isnan(data.mcp.shear().roughness_length)
    np.testing.assert_allclose(
        data.mcp.to_height(100, law="log").wind_speed, data.wind_speed[:, 2] * 0.989, 1e-3
    )


def test_the_top_s_error_and_what_an_extrapolated_series_says():
    data = varying(np.full(8760, 0.2))
    sound = data.mcp.to_height(120).attrs["shear_error"]
    error = data.wind_speed[:, 2].values * -0.02
    data.wind_speed[:, 2] *= 1.02
    shear, hub = data.mcp.shear(), data.mcp.to_height(120)
    np.testing.assert_allclose([shear.top_bias, shear.top_rmse], [error.mean(), np.sqrt(np.mean(error**2))])
    assert (hub.attrs["extrapolated_from"], hub.wind_speed.attrs["height"]) == (80, 120)
    assert hub.attrs["shear_error"] == pytest.approx(
        np.hypot(sound, np.log(1.02) / np.log(8 / 6) * np.log(1.5))
    )
    further = hub.mcp.to_height(140, exponent=0.2).attrs
    assert further["extrapolated_from"] == 80
    assert "shear_error" not in further
    assert "extrapolated_from" not in data.mcp.to_height(80).attrs


def test_a_level_that_is_mostly_missing_stays_out_of_the_fit():
    data = varying(PLANTED["month_hour"])
    whole = float(data.sel(height=[40, 80]).mcp.shear().exponent)
    data.wind_speed[1000:, 1] = np.nan
    assert float(data.mcp.shear().exponent) == pytest.approx(whole)
    with pytest.warns(McpWarning, match="60 m is the nearest to 62 m"):
        data.mcp.to_height(62)


def test_a_profile_gives_its_shear_to_another_series():
    data = varying(PLANTED["sector"], DIRECTION)
    series = data.sel(height=80).shift(time=3).isel(time=slice(3, None))
    ratio = series.mcp.to_height(120, by="sector", profile=data).wind_speed / series.wind_speed.values
    np.testing.assert_allclose(ratio, 1.5 ** PLANTED["sector"][:-3])
    ratio = series.mcp.to_height(120, by="step", profile=data).wind_speed / series.wind_speed.values
    np.testing.assert_allclose(ratio, 1.5 ** PLANTED["sector"][3:])
    with pytest.warns(McpWarning, match="only 23% of the series' steps"):
        series.mcp.to_height(120, by="step", profile=data.isel(time=slice(2000)))
    with pytest.raises(McpError, match="series' own times"):
        series.mcp.resample("1D").mcp.to_height(120, by="step", profile=data)


def test_words_in_another_vane_leave_only_that_vane_out():
    with pytest.warns(McpWarning, match="'Dir38m' holds 'fault'.*left out"):
        hub = mast(Dir38m=["fault", *["20"] * 499]).mcp.to_height(120)
    np.testing.assert_allclose(hub.wind_speed, law(120))
    assert (hub.wind_direction == 10).all()
