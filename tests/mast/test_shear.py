"""Power laws planted in synthetic profiles."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmcp
from xmcp import McpError

TIME = pd.date_range("2024", periods=500, freq="h", name="time")
_PHASE = 2 * np.pi * np.arange(500) / 500
AT_80 = 7 + 3 * np.sin(7 * _PHASE) + 2 * np.sin(23 * _PHASE) + np.random.default_rng(0).normal(0, 0.2, 500)
VANE = np.arange(500) * 7.3 % 360
LEVELS = (10, 20, 60, 80)


def law(height, exponent=0.2):
    return AT_80 * (height / 80) ** exponent


def mast(**more):
    return pd.DataFrame({**{f"Spd{h}mN": law(h) for h in (40, 60, 80)}, "Dir78m": VANE, **more}, TIME)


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
    speeds = table.iloc[:, :3]
    slope = np.polyfit(np.log([40, 60, 80]), np.log(speeds[(speeds > 3).all(axis=1)].mean()), 1)[0]
    assert table.mcp.to_height(100).attrs["shear_exponent"] == pytest.approx(slope, abs=1e-3)
    assert float(table.mcp.shear().exponent) == pytest.approx(slope, abs=1e-3)


@pytest.mark.parametrize(
    ("heights", "fitted"),
    [
        ([3, 10, 30, 40, 60, 80], [40, 60, 80]),
        ([10, 100], [10, 100]),
        ([10, 30, 74, 80], [30, 74, 80]),
        ([10, 30, 60, 80], [60, 80]),
    ],
)
def test_the_upper_levels_are_fitted(heights, fitted):
    speeds = np.stack([law(h) * (1 if h in fitted else 0.9) for h in heights], 1)
    data = xr.Dataset({"wind_speed": (("time", "height"), speeds)}, {"time": TIME, "height": heights})
    assert data.mcp.shear().height.values.tolist() == fitted
    np.testing.assert_allclose(data.mcp.to_height(120).wind_speed, law(120))


def test_a_low_height_takes_the_shear_near_it():
    table = pd.DataFrame({f"Spd{h}m": law(h) if h > 30 else law(20) * (h / 20) ** 0.3 for h in LEVELS}, TIME)
    assert table.mcp.to_height(12).attrs["shear_exponent"] == pytest.approx(0.3)
    named = table.mcp.shear(speeds=["Spd10m", "Spd60m", "Spd80m"])
    assert named.height.values.tolist() == [10, 60, 80]


def test_the_nearest_height_is_scaled():
    np.testing.assert_allclose(mast().mcp.to_height(30, exponent=0.5).wind_speed, law(40) * 0.75**0.5)
    np.testing.assert_array_equal(mast().mcp.to_height(60).wind_speed, law(60))


def test_named_cups_are_fitted_and_scaled():
    raw = mast(**{f"Spd{h}mS": law(h, 0.22) for h in (40, 60, 80)})
    np.testing.assert_allclose(raw.mcp.to_height(100, speeds=["Spd40mN", "Spd80mN"]).wind_speed, law(100))
    south = raw.mcp.wind(speed="Spd80mS").mcp.to_height(100, profile=raw, speeds=["Spd40mS", "Spd80mS"])
    np.testing.assert_allclose(south.wind_speed, law(100, 0.22))


def test_components():
    parts = {"u": np.sin(np.radians(VANE)), "v": np.cos(np.radians(VANE))}
    levels = {f"{c}{h}": ("time", share * law(h)) for h in (10, 100) for c, share in parts.items()}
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


def test_a_cell_without_a_second_level_is_nan():
    grid = profiles()[0]
    hub = grid.where((grid.site == "a") | (grid.height > 100)).mcp.to_height(120)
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
        (mast(), {"height": 12_000}, "to 500"),
        (mast(Spd40mN=AT_80 / 2)[["Spd40mN", "Spd80mN"]], {}, "exponent of 1.00"),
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
    planted = xr.Dataset(variables, {"time": YEAR, "height": [40.0, 60, 80]})
    return planted.mcp.trust()  # such a shear is no mast's, and the checks would take it for faults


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
    assert shear.top_rmse < 1e-6 < 0.1 < data.mcp.shear(None).top_rmse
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


@pytest.mark.parametrize("by", ["auto", None, "step"])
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


@pytest.mark.parametrize("lazy", [False, True])
def test_the_default_draws_each_step_towards_the_mean(lazy):
    planted = PLANTED["step"].copy()
    planted[:2] = 0.95, 0.25
    data = varying(planted)
    data.wind_speed[1] *= 0.9 / data.wind_speed[1, 2]
    mean = np.polyfit(np.log([40, 60, 80]), np.log(np.delete(data.wind_speed.values, 1, 0).mean(0)), 1)[0]
    expected = mean + 0.75 * np.r_[0.5, 0, planted[2:] - mean]
    data = data.chunk(time=3000) if lazy else data
    hub, shear = data.mcp.to_height(120), data.mcp.shear()
    assert bool(hub.chunks) == lazy
    np.testing.assert_allclose(shear.step_exponent, expected, atol=1e-3)
    np.testing.assert_allclose(hub.wind_speed, data.wind_speed[:, 2] * 1.5**shear.step_exponent.values)


def test_the_top_s_error_is_that_of_to_height():
    data = varying(PLANTED["step"])
    data.wind_speed[:, 2] *= 1.02
    error = (data.sel(height=[40, 60]).mcp.to_height(80).wind_speed - data.wind_speed[:, 2]).values
    shear = data.mcp.shear()
    np.testing.assert_allclose([shear.top_bias, shear.top_rmse], [error.mean(), np.sqrt(np.mean(error**2))])
    assert np.isnan(data.sel(height=[40, 60]).mcp.shear().top_rmse)


@pytest.mark.parametrize("thin", [1, 2])
def test_a_level_that_is_mostly_missing_does_not_set_the_mean(thin):
    data = varying(np.full(8760, 0.2))
    data.wind_speed[:1000] *= 1.3
    expected = float(data.wind_speed[:, 2].mean()) * 1.25**0.2
    data.wind_speed[1000:, thin] = np.nan
    assert float(data.mcp.to_height(100).wind_speed.mean()) == pytest.approx(expected, rel=1e-3)


def test_a_profile_gives_its_shear_to_another_series():
    data = varying(PLANTED["sector"], DIRECTION)
    series = data.sel(height=80).shift(time=3).isel(time=slice(3, None))
    ratio = series.mcp.to_height(120, by="sector", profile=data).wind_speed / series.wind_speed.values
    np.testing.assert_allclose(ratio, 1.5 ** PLANTED["sector"][:-3])
    ratio = series.mcp.to_height(120, by="step", profile=data).wind_speed / series.wind_speed.values
    np.testing.assert_allclose(ratio, 1.5 ** PLANTED["sector"][3:])


@pytest.mark.parametrize("by", ["auto", "step"])
def test_a_series_on_other_times_takes_the_profile_where_it_can(by):
    data = varying(PLANTED["month_hour"])
    series, spring = data.sel(height=80), data.isel(time=slice(2400))
    overall = 1.5 ** float(spring.mcp.shear().exponent)
    hub = series.mcp.to_height(120, by, profile=spring).wind_speed
    np.testing.assert_allclose(hub[:2400], spring.mcp.to_height(120, by).wind_speed)
    np.testing.assert_allclose(hub[2400:], overall * series.wind_speed[2400:])
    later = series.isel(time=slice(5000, None))
    np.testing.assert_allclose(later.mcp.to_height(120, by, profile=spring).wind_speed, hub[5000:])
    daily = series.mcp.resample("1D").mcp.to_height(120, by, profile=data).wind_speed
    np.testing.assert_allclose(daily, data.mcp.to_height(120, by).mcp.resample("1D").wind_speed, rtol=3e-3)


@pytest.mark.filterwarnings("ignore::xmcp.McpWarning")
def test_the_demo_mast_s_top_from_its_lower_levels(data):
    raw = xmcp.read_mast(data / "mast/demo_mast.csv.gz").loc["2016-06":"2016-10"]
    top = raw[["Spd80mN", "Spd80mS"]].mean(axis=1)
    lower = raw.drop(columns=raw.filter(like="Spd80").columns).mcp.profile()
    errors = [lower.mcp.to_height(80, by).wind_speed.values - top.values for by in ("auto", None)]
    assert abs(np.nanmean(errors[0])) < 0.015 * top.mean()
    assert np.nanstd(errors[0]) < 0.8 * np.nanstd(errors[1])
