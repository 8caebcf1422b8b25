"""Shadows and faults planted in synthetic masts of varied layouts are found again; sound masts stay quiet."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from synthetic_masts import LAYOUTS, mast, turn

import xmcp
from xmcp import McpError, McpWarning


def meanings(variable):
    """A variable of codes in words, by its CF attributes."""
    words = dict(
        zip(variable.attrs["flag_values"].tolist(), variable.attrs["flag_meanings"].split(), strict=True)
    )
    return variable.to_series().map(words)


def causes(profile, sensor):
    return meanings(profile[f"{sensor}_flag"]).to_numpy()


def faults(profile):
    table = profile.mcp.findings().to_dataframe()
    return {(row.sensor, row.cause) for row in table.itertuples() if "shadow" not in row.cause}


def bias(profile, planted, height, rows=slice(None)):
    speed = profile.wind_speed.sel(height=height).values[rows]
    return np.nanmean(speed) / planted.speed[height][rows][np.isfinite(speed)].mean() - 1


def profile_of(planted, layout):
    if layout != "alternate":
        return planted.raw.mcp.profile()
    with pytest.warns(McpWarning, match="no pair of cups"):
        return planted.raw.mcp.profile()


@pytest.mark.parametrize(("seed", "layout"), list(enumerate(LAYOUTS)))
@pytest.mark.parametrize("step", ["10min", "1h"])
def test_a_sound_mast_gives_its_true_wind_and_no_fault(seed, layout, step):
    planted = mast(layout, seed, step=step, celsius=0)
    profile = profile_of(planted, layout)
    assert not faults(profile)
    assert profile.wind_speed.notnull().all()
    for height in planted.speed:
        # A lone cup keeps its own calibration error, and the faint edges of its shadow.
        assert abs(bias(profile, planted, height)) < (0.012 if len(LAYOUTS[layout][0][height]) > 1 else 0.02)


@pytest.mark.parametrize(("seed", "layout"), list(enumerate(LAYOUTS))[:-1])
def test_booms_are_found_wherever_they_point(seed, layout):
    planted = mast(layout, seed)
    shadow = planted.raw.mcp.shadow()
    for cup, boom in planted.booms.items():
        own = shadow.sel(sensor=cup, height=int(cup[2:-2]))
        behind = own.direction.values[[cup in names for names in own.shadowed.values]]
        if boom is None:
            assert np.isnan(own.boom)
            assert not len(behind)
        else:
            assert abs(turn(float(own.boom), boom)) < 5
            assert 15 <= np.abs(turn(behind, boom + 180)).max() <= 35
            assert float(own.loss.max()) == pytest.approx(0.2, abs=0.04)


def test_the_ratio_is_the_median_by_direction():
    raw = mast().raw
    windy = raw[raw[["WS80mA", "WS80mB"]].min(axis=1) > 3]
    bins = (windy.WS80mA / windy.WS80mB).groupby((windy.WD78m + 2.5) // 5 % 72)
    top = raw.mcp.shadow().sel(height=80)
    assert (top.numerator, top.denominator) == ("WS80mA", "WS80mB")
    np.testing.assert_allclose(top.ratio, bins.median(), rtol=0.004)
    np.testing.assert_array_equal(top["count"], bins.size())


def test_each_sample_is_the_mean_of_the_cups_that_it_names():
    planted = mast()
    raw, dead = planted.raw, planted.days(40, 80)
    raw.loc[dead, "WS80mB"] = 0
    top = raw.mcp.profile().sel(height=80)
    used, corrected = meanings(top.speed_sensor), causes(top, "WS80mA") == "shadow_corrected"
    assert set(used) == {"WS80mA", "WS80mB", "WS80mA+WS80mB"}
    for names in set(used):
        rows = (used == names).to_numpy() & ~corrected
        np.testing.assert_allclose(top.wind_speed[rows], raw.loc[rows, names.split("+")].mean(axis=1))
    assert set(used[dead]) == {"WS80mA"}
    assert raw.WS80mA[corrected].mean() / planted.speed[80][corrected].mean() < 0.93
    assert np.mean(top.wind_speed.values[corrected] / planted.speed[80][corrected]) == pytest.approx(
        1, abs=0.02
    )


def test_a_lone_cup_behind_its_stated_boom_is_dropped():
    planted = mast(({60: (90,), 80: (90,)}, (78,)))
    planted.raw.attrs["booms"] = planted.booms
    profile = planted.raw.mcp.profile()
    off = np.abs(turn(planted.raw.WD78m.to_numpy(), 270))
    assert profile.wind_speed[off < 20].isnull().all()
    assert profile.wind_speed[off > 25].notnull().all()


def test_shear_that_changes_with_the_terrain_is_no_shadow():
    planted = mast(({40: (None,), 60: (None,), 80: (None,)}, (78,)))
    forest = np.abs(turn(planted.direction[40], 250)) < 40
    planted.raw.loc[forest, "WS40mA"] *= 0.87
    assert not profile_of(planted, "alternate").mcp.findings().sizes["finding"]


def test_shadows_that_contradict_the_stated_booms_are_told():
    planted = mast()
    planted.raw.attrs["booms"] = planted.booms
    planted.raw.mcp.profile()
    planted.raw[["WD38m", "WD78m"]] = (planted.raw[["WD38m", "WD78m"]] + 60) % 360
    with pytest.warns(McpWarning, match="lies (5|6)\\d° from where its boom"):
        planted.raw.mcp.profile()


@pytest.mark.parametrize(
    ("layout", "cup", "factor", "gradual"),
    [
        ("opposite", "WS60mA", 0.965, False),
        ("opposite", "WS80mB", 1.05, False),
        ("triangular", "WS99mA", 0.88, True),
        ("three cups", "WS50mB", 1.06, False),
        ("alternate", "WS60mA", 0.88, False),
    ],
)
def test_drift(layout, cup, factor, gradual):
    planted = mast(layout, 1)
    late = planted.days(60)
    planted.raw[cup] *= factor ** (np.cumsum(late) / late.sum() if gradual else late)
    if layout == "alternate":
        with pytest.warns(McpWarning, match="no pair of cups|no value of 'WS60mA'"):
            profile = planted.raw.mcp.profile()
    else:
        profile = planted.raw.mcp.profile()
        assert abs(bias(profile, planted, int(cup[2:-2]), late)) < 0.012
    assert faults(profile) == {(cup, "drifted")}
    drifted = causes(profile, cup) == "drifted"
    assert drifted[planted.days(75 if gradual else 61)].all()
    assert not drifted[planted.days(0, 55)].any()


@pytest.mark.parametrize(
    ("layout", "dragged", "held", "jitter"),
    [
        ("opposite", ["WS80mA"], [], 0),
        ("right angle", [], ["WD57m"], 0),
        ("triangular", ["WS57mA", "WS57mB", "WS99mA", "WS99mB"], ["WD55m", "WD97m"], 0.3),
        ("top cup", ["WS100mA"], [], 0),
        ("opposite", ["WS80mA", "WS80mB"], [], 0),
    ],
)
def test_ice_needs_cold(layout, dragged, held, jitter):
    planted = mast(layout, 2, days=60)
    rows = planted.days(30, 31.5)
    planted.raw.loc[rows, dragged] *= 0.55
    for vane in held:
        planted.hold(vane, rows, jitter)
    assert {cause for _, cause in faults(planted.raw.mcp.profile())} <= {"stuck", "disagrees"}
    planted.frost(30, 31.5)
    profile = planted.raw.mcp.profile()
    for sensor in planted.raw.columns.drop("T2m"):
        iced = causes(profile, sensor) == "iced"
        assert iced[rows].mean() > 0.9
        assert not iced[~planted.days(29.8, 31.7)].any()


def test_a_drift_that_nothing_can_place_is_laid_on_the_slower_cup_and_told():
    planted = mast(({80: (0, 180)}, (78,)))
    planted.raw.loc[planted.days(60), "WS80mA"] *= 1.05
    with pytest.warns(McpWarning, match="'WS80mB' is left out from 2021-10-.* which of the two changed"):
        planted.raw.mcp.profile()
    log = pd.DataFrame({"Sensor": ["WS80mA"], "Start": ["2021-10-31"], "Stop": [None]})
    assert faults(planted.raw.mcp.profile(log)) == {("WS80mA", "excluded")}


def test_a_heated_cup_goes_on_through_ice():
    planted = mast(days=60)
    rows = planted.frost(30, 31)
    planted.hold("WD78m", rows)
    top = planted.raw.rename(columns={"WS80mA": "WS80m_heated"}).mcp.profile().sel(height=80)
    assert set(meanings(top.speed_sensor)[rows]) == {"WS80m_heated"}


@pytest.mark.parametrize("jitter", [0, 0.5, 2])
def test_the_nearest_good_vane_takes_a_dead_one_s_place_with_the_veer(jitter):
    planted = mast("right angle", 3, days=60)
    planted.raw["WD57m"] = (planted.raw.WD57m + 6) % 360
    true, dead = planted.raw.WD57m.to_numpy().copy(), planted.days(40)
    planted.hold("WD57m", dead, jitter)
    profile = planted.raw.mcp.profile()
    top = profile.sel(height=60)
    assert faults(profile) == {("WD57m", "stuck")}
    assert (meanings(top.direction_sensor)[dead] == "WD47m").mean() > 0.99
    assert abs(np.median(turn(top.wind_direction.values, true)[dead])) < 0.5


def test_a_steady_wind_that_two_vanes_see_is_no_dead_vane():
    planted = mast(days=30, depth=0)
    rows, rng = planted.days(10, 15), np.random.default_rng(0)
    channelled = rng.normal(100, 1.5, rows.sum())
    for vane in ("WD38m", "WD78m"):
        planted.raw.loc[rows, vane] = channelled + rng.normal(0, 0.3, rows.sum())
    assert not faults(planted.raw.mcp.profile())


@pytest.mark.parametrize(
    ("layout", "vane", "angle"),
    [("right angle", "WD47m", 15), ("opposite", "WD78m", 180), ("three cups", "WD88m", 50)],
)
def test_a_turned_vane(layout, vane, angle):
    planted = mast(layout, 4, days=365, step="30min")
    late = planted.days(290)
    planted.raw.loc[late, vane] = (planted.raw[vane][late] + angle) % 360
    profile = planted.raw.mcp.profile()
    assert faults(profile) == {(vane, "turned")}
    assert (causes(profile, vane) == "turned")[late].all()


def test_faults_that_no_sensor_can_be_blamed_for_are_told_and_kept():
    planted = mast(({80: (0, 180)}, (58, 78)), days=30)
    planted.raw["WS80mA"] *= 1.07
    planted.raw["WD58m"] = (planted.raw.WD58m + 90) % 360
    with pytest.warns(McpWarning, match="differ by [67]% throughout|nothing shows which was turned") as told:
        profile = planted.raw.mcp.profile()
    assert len(told) == 2
    assert "nothing shows which" in profile.attrs["history"]


@pytest.mark.parametrize(
    ("columns", "message", "check"),
    [
        (["WS80mA", "WS80mB", "WD78m"], "no thermometer", "ice"),
        (["WS80mA", "WS80mB", "T2m"], "no vane", "shadow"),
        (["WS80mA", "WD78m", "T2m"], "one anemometer", "compare shadow"),
    ],
)
def test_a_mast_that_lacks_sensors_is_told_what_could_not_be_done(columns, message, check):
    planted = mast()
    with pytest.warns(McpWarning, match=message):
        profile = planted.raw[columns].mcp.profile()
    assert abs(bias(profile, planted, 80)) < (0.012 if "WS80mB" in columns else 0.05)
    rest = [c for c in ("range", "stuck", "spike", "gust", "ice", "compare", "shadow") if c not in check]
    planted.raw[columns].mcp.profile(checks=rest)


def test_a_thermometer_that_cannot_be_read_is_none():
    raw = mast(days=10).raw
    for values in (np.nan, "n/a"):
        with pytest.warns(McpWarning, match="no thermometer"):
            raw.assign(T2m=values).mcp.profile()
    odd = raw.rename(columns={"T2m": "Temperature sensor(deg C * 10)"})
    odd.attrs["units"] = {"Temperature sensor(deg C * 10)": "deg C * 10"}
    assert odd.mcp.to_height(100).wind_speed.notnull().all()


def test_exclusions_and_findings():
    raw = mast(days=30, depth=0).raw
    log = pd.DataFrame(
        {"Sensor": "WS80mA", "Start": ["2021-09-03", "2021-09-10"], "Stop": ["2021-09-03", "2021-09-11"]}
    )
    profile = raw.mcp.profile(log)
    np.testing.assert_array_equal(
        profile.wind_speed.sel(height=80, time="2021-09-03"), raw.WS80mB["2021-09-03"]
    )
    (row,) = profile.mcp.findings().to_dataframe().itertuples()
    assert (row.sensor, row.cause, row.samples, row.share, row.periods) == ("WS80mA", "excluded", 432, 0.1, 2)
    assert (row.start, row.end) == (pd.Timestamp("2021-09-03"), pd.Timestamp("2021-09-11 23:50"))


def test_cups_a_little_apart_make_one_level():
    planted = mast(({40: (0, 180), 80: (None,), 78: (None,)}, (76,)), noise=0)
    profile = planted.raw.mcp.profile()
    assert profile.height.values.tolist() == [40, 80]
    plain = planted.raw[["WS80mA", "WS78mA"]].to_numpy().mean()
    assert float(profile.wind_speed.sel(height=80).mean()) / plain == pytest.approx(1 + 0.18 / 79, abs=0.001)


def test_any_container_unit_and_chunks_give_the_same(tmp_path):
    first, second = (mast(seed=seed, days=40, step="30min") for seed in (0, 1))
    first.hold("WD78m", first.frost(20, 21))
    before, expected = first.raw.copy(), first.raw.mcp.profile()
    pd.testing.assert_frame_equal(first.raw, before)
    knots = first.raw.copy()
    knots[list(first.booms)] *= 3600 / 1852
    knots["T2m"] += 273.15
    knots.attrs["units"] = dict.fromkeys(first.booms, "knots")
    xr.testing.assert_allclose(knots.iloc[::-1].mcp.profile().wind_speed, expected.wind_speed)
    both = xr.concat([first.raw.to_xarray(), second.raw.to_xarray()], pd.Index(["a", "b"], name="site"))
    for data in (both, both.chunk(time=500, site=1)):
        profile = data.mcp.profile()
        assert bool(profile.chunks) == bool(data.chunks)
        xr.testing.assert_equal(profile.sel(site="a", drop=True).compute(), expected)
        counts = profile.mcp.findings().samples.sel(site="a")
        np.testing.assert_array_equal(counts[counts > 0], expected.mcp.findings().samples)
        xr.testing.assert_equal(data.mcp.shadow().sel(site="b", drop=True), second.raw.mcp.shadow())
    expected.to_netcdf(tmp_path / "profile.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "profile.nc").mcp.findings(), expected.mcp.findings())


@given(st.integers(0, 359), st.permutations(range(9)), st.floats(0, 0.3))
def test_the_way_north_lies_and_the_order_of_columns_do_not_matter(angle, order, missing):
    raw = mast(days=20, step="30min").raw
    raw = raw.mask(np.random.default_rng(angle).random(raw.shape) < missing)
    other = raw.iloc[:, order].assign(**{vane: (raw[vane] + 5 * angle) % 360 for vane in ("WD38m", "WD78m")})
    speeds = raw.mcp.profile().wind_speed
    assert np.isclose(other.mcp.profile().wind_speed, speeds, rtol=0.005, equal_nan=True).mean() > 0.99
    assert (speeds.sel(height=60).notnull() <= raw[["WS60mA", "WS60mB"]].notna().any(axis=1).values).all()


def test_a_lidar_goes_through_the_same_call(tmp_path):
    heights = (40, 60, 80, 100, 120)
    planted = mast((dict.fromkeys(heights, (None,)), heights), days=30)
    raw = planted.raw.drop(columns="T2m").rename(columns=lambda name: name.replace("mA", "m (m/s)"))
    raw.iloc[1000, 2] += 15
    profile = raw.mcp.profile()
    assert faults(profile) == {("WS80m (m/s)", "spike")}
    raw.iloc[1000, 2] = np.nan
    np.testing.assert_array_equal(profile.wind_speed, raw.iloc[:, :5])
    profile.to_netcdf(tmp_path / "lidar.nc")
    xr.testing.assert_equal(profile.mcp.profile().wind_direction, profile.wind_direction)


def test_sensors():
    raw = xmcp.tutorial.whole_mast().loc["2023-08"].assign(note="text")
    raw.loc["2023-08-01", "Dir98m"] = np.nan
    raw.attrs["booms"] = {"Spd80mA": 300}
    table = raw.rename(columns={"Spd60mB": "Spd60mSE"}).mcp.sensors().to_dataframe()
    assert table.kind.value_counts().to_dict() == {
        **{"speed": 6, "speed_std": 6, "direction": 2, "direction_std": 2},
        **{"temperature": 1, "pressure": 1, "humidity": 1},
    }
    assert table.boom.dropna().to_dict() == {"Spd80mA": 300, "Spd60mSE": 135}
    assert table.loc["T2m", ["height", "unit"]].tolist() == [2, "degC"]
    assert table.availability[["Spd80mA", "Dir98m"]].tolist() == pytest.approx([22 / 31, 21 / 31])


def test_refusals():
    raw = mast(days=10).raw
    with pytest.raises(McpError, match="heights of 'speed_a', 'speed_b' are not known"):
        raw[["WS80mA", "WS80mB"]].set_axis(["speed_a", "speed_b"], axis=1).mcp.profile()
    with pytest.raises(McpError, match="no wind speed"):
        raw[["T2m"]].mcp.profile()
    with pytest.raises(McpError, match="Did you mean 'shadow'"):
        raw.mcp.profile(checks=["shadows"])
    with pytest.warns(McpWarning, match="no ratio to give"):
        raw[["WS80mA", "WD78m"]].mcp.shadow()


def test_the_tutorial_s_faults_are_those_that_it_lists():
    profile = xmcp.tutorial.whole_mast().mcp.profile()
    listed = {("Spd100mB", "stuck"), ("Spd80mB", "drifted"), ("Dir98m", "stuck")}
    assert {fault for fault in faults(profile) if fault[1] != "iced"} == listed
    assert profile.wind_speed.sel(time=slice("2023-01-20 03:00", "2023-01-20 19:50")).isnull().all()


@pytest.mark.parametrize("lazy", [False, True])
def test_what_concerns_one_sensor_reaches_flags_and_clean(lazy):
    planted = mast(({80: (None,)}, (78,)), days=60)
    frozen, dead = planted.frost(10, 11), planted.days(50)
    planted.hold("WD78m", frozen, 0.2)
    planted.hold("WD78m", dead, 1.5)
    data = planted.raw.to_xarray().chunk(time=700) if lazy else planted.raw
    flags = data.mcp.flags()
    assert np.asarray(flags.stuck_direction)[dead].all()
    assert np.asarray(flags.iced_speed)[frozen].all()
    assert not np.asarray(flags.bad_speed)[~planted.days(9.8, 11.2)].any()
    assert not np.asarray(flags.bad_direction)[planted.days(12, 49.5)].any()
    np.testing.assert_array_equal(np.isnan(data.mcp.clean().wind_speed), flags.iced_speed)
    np.testing.assert_array_equal(data.mcp.wind(keep="T2m").mcp.flags().iced_speed, flags.iced_speed)
    np.testing.assert_array_equal(flags.bad_direction, planted.raw.mcp.flags().bad_direction)
    assert not data.mcp.flags(checks=["stuck"]).bad_speed.any()
