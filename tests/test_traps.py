"""Plain scripts on synthetic wind with a planted fault end in the value that pandas gives, or are refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import grid_of, site_of, weather
from synthetic_masts import mast as synthetic_mast

import xmcp
from xmcp.checks.finding import from_attrs
from xmcp.checks.gate import Refusal

pytestmark = pytest.mark.filterwarnings("ignore::xmcp.McpWarning")

SPEEDS = np.arange(0, 25.5, 0.5)
CURVE = pd.Series(2000 * np.clip((SPEEDS**3 - 27) / (12**3 - 27), 0, 1), SPEEDS)
REFERENCE = weather(24 * 1461, start="2017-01-01")
SITE = site_of(REFERENCE, period=slice("2019-01-01", "2019-12-31"))


def with_air(wind, hectopascals):
    """With a thermometer that has seasons, a barometer that has weather, and the density of dry air."""
    hours = (wind.index - pd.Timestamp("2017-01-01")) / pd.Timedelta("1h")
    celsius = 8 - 12 * np.cos(2 * np.pi * hours.to_numpy() / 8766) + np.sin(hours.to_numpy() / 3.8)
    pressure = hectopascals * (1 + 0.005 * np.sin(hours.to_numpy() / 23))
    density = pd.Series(100 * pressure / 287.05 / (celsius + 273.15), wind.index)
    return wind.assign(temperature=celsius, pressure=pressure), density


def density_of(series):
    return series.mcp.energy(CURVE).air_density.to_numpy()


def refused(call):
    with pytest.raises(Refusal) as caught:
        call()
    return {finding.cause for finding in caught.value.findings}


def test_a_saved_model_predicts_in_the_air_of_its_site(tmp_path):
    high, density = with_air(SITE, 820)
    high.mcp.correlate(REFERENCE).to_netcdf(tmp_path / "model.nc")
    predicted = xmcp.open_model(tmp_path / "model.nc").predict(with_air(REFERENCE, 1010)[0])
    assert density_of(predicted) == pytest.approx(density.mean(), rel=0.002)
    assert predicted.air_density.loc["2017-07"].mean() == pytest.approx(
        density.loc["2019-07"].mean(), rel=0.002
    )


def test_a_summer_model_takes_its_winter_air_from_the_reference():
    high, density = with_air(SITE, 820)
    low = with_air(REFERENCE, 1010)[0]
    model = high.loc["2019-06":"2019-08"].mcp.correlate(low)
    assert density_of(model.predict(low)) == pytest.approx(density.mean(), rel=0.003)
    # Other years cannot be scaled to the site, whose own air is nearer than that of the lowland.
    summer = density.loc["2019-06":"2019-08"].mean()
    assert density_of(model.predict(low.loc[:"2018"])) == pytest.approx(summer, rel=0.003)


def test_a_model_of_two_masts_keeps_the_air_of_each():
    masts, densities = zip(with_air(SITE, 820), with_air(SITE, 950), strict=True)
    both = xr.concat([mast.to_xarray() for mast in masts], pd.Index(["hill", "plain"], name="mast"))
    predicted = both.mcp.correlate(REFERENCE).predict(REFERENCE)
    assert density_of(predicted) == pytest.approx([each.mean() for each in densities], rel=0.002)


@pytest.mark.parametrize(
    "reference", [REFERENCE, with_air(REFERENCE, 1010)[0]], ids=["no air", "lowland air"]
)
def test_a_model_keeps_the_elevation_of_its_site(reference):
    site = SITE.copy()
    site.attrs["elevation"] = 2000
    standard = 1.0065  # the standard atmosphere's at 2,000 m
    assert density_of(site.mcp.correlate(reference).predict(reference)) == pytest.approx(standard, rel=0.03)


def test_a_barometer_that_logs_zero_for_most_of_the_year_still_gives_its_level():
    high, density = with_air(SITE, 820)
    high.loc["2019-03":, "pressure"] = 0
    assert density_of(high) == pytest.approx(density.mean(), rel=0.002)


def test_a_record_without_nights_gives_no_energy():
    days = SITE.between_time("07:00", "17:00")
    assert refused(lambda: days.mcp.energy(CURVE)) == {"missing_hours"}
    assert [(f.cause, f.action) for f in from_attrs(days.mcp.climate().attrs)] == [
        ("missing_hours", "doubted")
    ]


@pytest.mark.parametrize("hours", [range(0, 24, 3), range(0, 24, 6), (7, 14, 21), range(4, 24)])
def test_readings_from_all_round_the_clock_give_an_energy(hours):
    some = REFERENCE[REFERENCE.index.hour.isin(hours)]
    right = 8.766 * np.interp(some.wind_speed, CURVE.index, CURVE, right=0).mean()
    assert some.mcp.energy(CURVE).energy == pytest.approx(right, rel=0.01)


def test_daily_means_give_a_mean_but_no_distribution():
    daily = SITE[["wind_speed"]].resample("D").mean()
    summary, climate = daily.mcp.summary(), daily.mcp.climate()
    assert summary.mean_speed == pytest.approx(SITE.wind_speed.mean())
    assert np.isnan([summary.weibull_k, summary.weibull_A, climate.overall_weibull_k]).all()


def test_a_tab_file_is_not_written_for_a_height_of_twelve_kilometres(tmp_path):
    with pytest.raises(xmcp.McpError, match="height"):
        SITE.mcp.to_tab(tmp_path / "site.tab", height=12_000)


def dead(speed):
    speed.loc["2019-05-03":"2019-05-22"] = np.random.default_rng(0).uniform(0.2, 0.4, 480)


def stuck(speed):
    speed.loc["2019-05-03":"2019-05-22"] = np.random.default_rng(0).normal(14, 0.02, 480).round(2)


def wide_spikes(speed):
    speed[np.arange(len(speed)) % 700 > 696] = 45


CONTAINERS = {
    "frame": lambda frame: frame,
    "series": lambda frame: frame.wind_speed,
    "local time": lambda frame: frame.tz_localize("UTC").tz_convert("Asia/Kolkata"),
    "lazy": lambda frame: frame.to_xarray().chunk(time=2000),
    "unevenly lazy": lambda frame: xr.Dataset(
        {name: frame[name].to_xarray().chunk(size) for name, size in zip(frame, (2000, 3000), strict=True)}
    ),
    "one cell": lambda frame: frame.to_xarray().expand_dims(latitude=[53.0], longitude=[7.0]),
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("plant", [dead, stuck, wide_spikes])
def test_a_faulty_cup_is_left_out_of_the_mean(plant, container):
    speed = SITE.wind_speed.copy()
    plant(speed)
    result = CONTAINERS[container](SITE.assign(wind_speed=speed)).mcp.summary()
    assert result.mean_speed.item() == pytest.approx(speed[speed == SITE.wind_speed].mean(), rel=0.002)
    assert {finding.action for finding in from_attrs(result.attrs)} == {"left_out"}


def test_a_calm_site_in_kilometres_an_hour_is_refused():
    calm = SITE.assign(wind_speed=3.6 * 4.3 * SITE.wind_speed / SITE.wind_speed.mean())
    assert "wrong_unit" in refused(calm.mcp.summary)


def test_hourly_values_that_were_padded_to_ten_minutes_are_no_stuck_cup():
    padded = SITE.round(3).resample("10min").ffill()
    summary = padded.mcp.summary()
    assert not from_attrs(summary.attrs)
    assert summary.mean_speed == pytest.approx(padded.wind_speed.mean())
    padded.loc["2019-05-03":"2019-05-04", "wind_speed"] = 15.3
    assert [(f.cause, f.samples) for f in from_attrs(padded.mcp.summary().attrs)] == [("stuck", 288)]


@pytest.mark.parametrize(("height", "factor"), [(None, 1), (80, 1), (40, 0.9)])
def test_a_level_of_a_whole_mast_is_named_by_its_height(height, factor):
    speed = SITE.wind_speed
    cups = {"Spd80mN": speed, "Spd80mS": speed, "Spd40mN": 0.9 * speed, "Spd40mS": 0.9 * speed}
    mast = pd.DataFrame(cups).assign(Dir78m=SITE.wind_direction)
    mast.loc["2019-05", ["Spd80mN", "Spd40mS"]] = 0
    assert mast.mcp.wind(height=height).wind_speed.mean() == pytest.approx(factor * speed.mean(), rel=0.002)


def test_a_campaign_that_was_extended_through_a_neighbour_keeps_what_that_has_seen():
    """Both masts are a tenth windier in winter than the reference says, which a summer cannot show."""
    seasons = 1 + 0.1 * np.cos(2 * np.pi * REFERENCE.index.day_of_year.to_numpy() / 365)
    truth = site_of(REFERENCE, noise=1.5, period=slice(None))
    truth["wind_speed"] *= seasons
    neighbour = truth.loc["2019"].copy()
    neighbour["wind_speed"] *= 0.9 * np.random.default_rng(5).normal(1, 0.03, len(neighbour))
    lidar, right = truth.loc["2019-06":"2019-08"], truth.wind_speed.mean()
    assert lidar.mcp.long_term(REFERENCE).wind_speed.mean() < 0.95 * right
    by_hand = lidar.mcp.long_term(neighbour).mcp.long_term(REFERENCE)
    assert by_hand.wind_speed.mean() == pytest.approx(right, rel=0.01)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_dead_year_of_the_reference_does_not_lower_a_farms_production(lazy):
    farm = pd.DataFrame({"power [kW]": np.interp(SITE.wind_speed, CURVE.index, CURVE)}, SITE.index)
    reference = REFERENCE.copy()
    reference.loc["2017", "wind_speed"] = 0
    given = reference.to_xarray().chunk(time=9000) if lazy else reference
    power = farm.mcp.long_term(given, variable=("power [kW]", "wind_speed")).iloc[:, 0]
    whole = site_of(REFERENCE, period=slice("2018", None)).wind_speed
    assert power.mean() == pytest.approx(np.interp(whole, CURVE.index, CURVE).mean(), rel=0.02)


@pytest.mark.parametrize("months", [slice("2019-04", "2019-09"), slice("2019-06", "2019-10")])
def test_air_from_part_of_a_year_is_given_the_other_seasons(months):
    site, density = with_air(SITE.shift(freq="-20D"), 950)  # the coldest day is 21 January
    site, density = site.shift(freq="20D"), density.shift(freq="20D")
    site["temperature"], site["pressure"] = site.temperature.loc[months], site.pressure.loc[months]
    assert abs(density.loc[months].mean() / density.mean() - 1) > 0.02
    for series in site, site.mcp.long_term(REFERENCE, method="linear"):
        assert density_of(series) == pytest.approx(density.mean(), rel=0.01)


@pytest.mark.parametrize("mean", [4.0, 5.5])
def test_half_a_calm_record_in_kilometres_an_hour_is_refused_with_its_date(mean):
    speed = mean * SITE.wind_speed / SITE.wind_speed.mean()
    speed.loc["2019-07":] *= 3.6
    with pytest.raises(Refusal) as caught:
        speed.mcp.summary()
    (found,) = caught.value.findings
    assert found.cause == "wrong_unit"
    assert abs(pd.Timestamp(found.start, unit="us") - pd.Timestamp("2019-07-01")) < pd.Timedelta("15D")


def test_nightly_zeros_go_from_a_calm_record_in_whole_metres_a_second():
    speed = (4 * SITE.wind_speed / SITE.wind_speed.mean()).round()
    night = speed.index.hour < 8
    assert not from_attrs(speed.mcp.summary().attrs)
    assert speed.mask(night, 0).mcp.summary().mean_speed == pytest.approx(speed[~night].mean(), rel=0.03)


@pytest.mark.parametrize("layout", ["one cup", "lazy", "twins"])
def test_a_stuck_standard_deviation_is_left_out_of_the_turbulence(layout):
    speed = weather(6000, freq="10min").wind_speed.rolling(6, 1).mean() + 2
    std = speed * np.random.default_rng(0).normal(0.1, 0.01, len(speed))
    mast = pd.DataFrame({"Spd80mN": speed, "Spd80mNStd": std.mask(speed.index.day > 15, 4.0)})
    mast = mast.assign(Spd80mS=speed, Spd80mSStd=std) if layout == "twins" else mast
    given = mast.to_xarray().chunk(time=2000).mcp.clean() if layout == "lazy" else mast
    assert given.mcp.turbulence().mean_intensity.sel(speed=10) == pytest.approx(0.1, rel=0.02)
    assert mast.mcp.summary().mean_speed == pytest.approx(speed.mean())


def test_a_step_is_refused_in_a_small_lazy_grid_as_it_is_in_memory():
    grid = grid_of(REFERENCE, shape=(2, 2))
    for component in grid.values():
        component.loc[:"2018"] *= 1.3
    for given in grid, grid.chunk(time=9000):
        assert refused(lambda given=given: SITE.mcp.long_term(given, method="linear")) == {"reference_step"}


def levels(*heights):
    """A sound year of a mast with one cup at each height."""
    return synthetic_mast((dict.fromkeys(heights, (None,)), (78,)), days=365, step="1h")


@pytest.mark.parametrize(("heights", "factor"), [((40, 80), 0.9), ((40, 80), 1.1), ((40, 60, 80), 0.955)])
def test_a_step_between_levels_is_refused_where_neither_can_be_blamed(heights, factor):
    planted = levels(*heights)
    assert not from_attrs(planted.raw.mcp.to_height(120).attrs)
    raw = planted.raw
    raw.loc[planted.days(180), "WS80mA"] *= factor
    assert refused(lambda: raw.mcp.to_height(120)) == refused(raw.mcp.summary) == {"level_step"}
    assert refused(lambda: raw.to_xarray().chunk(time=3000).mcp.to_height(120)) == {"level_step"}
    assert ("level_step", "doubted") in {(f.cause, f.action) for f in from_attrs(raw.mcp.profile().attrs)}
    profile = raw.mcp.profile()
    assert refused(lambda: profile.mcp.to_height(120)) == refused(profile.mcp.summary) == {"level_step"}
    early = profile.isel(time=slice(2000))
    assert early.mcp.to_height(80).wind_speed.mean() == pytest.approx(early.wind_speed.sel(height=80).mean())
    assert raw.mcp.trust("level_step").mcp.summary().mean_speed == pytest.approx(raw.WS80mA.mean(), rel=0.002)


@pytest.mark.parametrize("height", [40, 60, 80])
def test_a_level_that_is_always_slow_does_not_reach_the_hub(height):
    raw = levels(40, 60, 80).raw
    right = raw.mcp.to_height(120).wind_speed.mean()
    raw[f"WS{height}mA"] *= 0.8
    if height == 40:  # a forest slows the lowest level too
        assert refused(lambda: raw.mcp.to_height(120)) == {"bent_profile"}
    else:
        assert raw.mcp.to_height(120).wind_speed.mean() == pytest.approx(right, rel=0.015)


def test_a_small_step_of_one_long_reference_shows_in_its_ratio_to_the_others():
    sound = weather(8 * 3652, start="2010-01-01", freq="3h")
    sound["wind_speed"] *= np.random.default_rng(3).normal(1, 0.04, 10)[
        sound.index.year - 2010
    ]  # windy years
    site, others = (
        site_of(sound, period=slice("2019", "2019")),
        [site_of(sound, seed=s, period=slice(None)) for s in (5, 6)],
    )
    stepped = sound.assign(wind_speed=sound.wind_speed * np.where(sound.index.year < 2015, 1.07, 1))
    assert not from_attrs(site.mcp.long_term(stepped, method="linear").attrs)
    assert refused(lambda: site.mcp.long_term([others[0], stepped])) == {"reference_step"}
    result = site.mcp.long_term([*others, stepped])
    early = site_of(sound, period=slice("2010", "2010")).mcp.long_term([*others, stepped])
    assert early.wind_speed.mean() == pytest.approx(result.wind_speed.mean(), rel=0.005)
    assert [(f.sensor, f.action) for f in from_attrs(result.attrs) if f.cause == "reference_step"] == [
        ("reference 2", "corrected")
    ]
    assert result.wind_speed.mean() == pytest.approx(
        site_of(sound, period=slice(None)).wind_speed.mean(), rel=0.005
    )


def test_twin_cups_take_a_unit_a_zone_and_a_label():
    right = synthetic_mast(days=20, step="1h").raw.assign(P2m=lambda raw: 950 + raw.T2m)
    logged = right.shift(freq="10h")  # Tokyo's clock, at the end of each hour
    logged[logged.filter(like="WS").columns] *= 3.6
    stated = logged.mcp.wind(units="km/h", tz="Asia/Tokyo", time_label="end")
    np.testing.assert_allclose(stated.wind_speed, right.mcp.wind().wind_speed, rtol=0.01)
    np.testing.assert_allclose(stated.air_density, right.mcp.wind().air_density)
    assert stated.attrs["time_label"] == "end"
    assert stated.index[0] == right.index[0].tz_localize("UTC") + pd.Timedelta("1h")
