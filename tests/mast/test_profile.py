"""Shadows and faults planted in synthetic masts of varied layouts are found again; sound masts stay quiet."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic_masts import LAYOUTS, mast, turn

import xmcp
from xmcp import McpError
from xmcp.checks.finding import from_attrs

pytestmark = pytest.mark.filterwarnings("ignore::xmcp.McpWarning")

TWO_LEVELS = ({60: (20, 200), 80: (20, 200)}, (58, 78))


def meanings(variable):
    """A variable of codes in words, by its CF attributes."""
    words = dict(
        zip(variable.attrs["flag_values"].tolist(), variable.attrs["flag_meanings"].split(), strict=True)
    )
    return variable.to_series().map(words)


def causes(profile, sensor):
    return meanings(profile[f"{sensor}_flag"]).to_numpy()


def faults(result, action="left_out"):
    findings = from_attrs(result.attrs)
    return {(f.sensor, f.cause) for f in findings if f.action == action and "shadow" not in f.cause}


def bias(profile, planted, height, rows=slice(None)):
    speed = profile.wind_speed.sel(height=height).values[rows]
    return np.nanmean(speed) / planted.speed[height][rows][np.isfinite(speed)].mean() - 1


@pytest.mark.parametrize(("seed", "layout"), list(enumerate(LAYOUTS)))
@pytest.mark.parametrize("step", ["10min", "1h"])
def test_a_sound_mast_gives_its_true_wind_and_no_fault(seed, layout, step):
    planted = mast(layout, seed, step=step, celsius=0)
    profile = planted.raw.mcp.profile()
    assert all("shadow" in finding.cause for finding in from_attrs(profile.attrs))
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


def test_a_lone_cup_s_second_shadow_is_corrected_too():
    planted = mast(({70: (None,), 80: (0,), 90: (None,)}, (78,)))
    rod = np.exp(-0.5 * (turn(planted.direction[80], 300) / 6) ** 2)
    planted.raw["WS80mA"] *= 1 - 0.15 * rod
    assert abs(bias(planted.raw.mcp.profile(), planted, 80, rod > 0.5)) < 0.025


def test_a_lidar_beside_cups_has_no_shadow():
    planted = mast(({60: (None,), 80: (None,)}, (78,)))
    dip = 1 - 0.15 * np.exp(-0.5 * (turn(planted.direction[80], 300) / 8) ** 2)
    for name, shadowed in (("WS70m", True), ("Lidar WS70m", False)):
        profile = planted.raw.assign(
            **{name: dip * (planted.speed[60] * planted.speed[80]) ** 0.5}
        ).mcp.profile()
        assert [f.sensor for f in from_attrs(profile.attrs)] == [name] * shadowed


def test_shear_that_changes_with_the_terrain_is_no_shadow():
    planted = mast(({40: (None,), 60: (None,), 80: (None,)}, (78,)))
    forest = np.abs(turn(planted.direction[40], 250)) < 40
    planted.raw.loc[forest, "WS40mA"] *= 0.87
    assert not planted.raw.mcp.profile().mcp.findings().sizes["finding"]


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
    profile = planted.raw.mcp.profile()
    assert abs(bias(profile, planted, int(cup[2:-2]), late)) < 0.015
    assert faults(profile) == {(cup, "drifted")}
    drifted = causes(profile, cup) == "drifted"
    assert drifted[planted.days(75 if gradual else 61)].all()
    assert not drifted[planted.days(0, 55)].any()


@pytest.mark.parametrize("height", [40, 60, 80])
@pytest.mark.parametrize("early", [False, True])
def test_a_level_that_steps_is_filled_from_the_others(height, early):
    planted, cups = mast(days=150, step="30min"), [f"WS{height}mA", f"WS{height}mB"]
    rows = planted.days(0, 60) if early else planted.days(90)
    planted.raw.loc[rows, cups] *= 0.9
    profile = planted.raw.mcp.profile()
    assert faults(profile) == {(cup, "drifted") for cup in cups}
    assert (profile.source.sel(height=height)[rows] == 1).all()
    assert abs(bias(profile, planted, height)) < 0.012


def test_holes_that_fall_in_light_wind_are_filled_and_flagged():
    planted = mast(({40: (None,), 60: (None,), 80: (None,)}, (78,)))
    holes = (planted.speed[80] < 6) & planted.days(30)
    planted.raw.loc[holes, "WS80mA"] = np.nan
    top = planted.raw.mcp.profile().sel(height=80)
    np.testing.assert_array_equal(top.source, holes)
    assert planted.raw.WS80mA.mean() / planted.speed[80].mean() > 1.1
    assert float(planted.raw.mcp.summary().mean_speed) == pytest.approx(planted.speed[80].mean(), rel=0.01)


def test_cups_that_stall_together_do_not_outvote_the_one_that_turns():
    planted = mast(({40: (None,), 60: (None,), 80: (None,)}, (78,)), days=40)
    rows = planted.days(20, 30) & (planted.speed[80] < 5)
    planted.raw.loc[rows, ["WS40mA", "WS60mA"]] = 0.3
    profile = planted.raw.mcp.profile()
    assert not profile.WS80mA_flag.any()
    assert (profile.WS40mA_flag.values > 0)[rows & (planted.speed[80] > 3.2)].mean() > 0.9


@pytest.mark.parametrize(
    ("layout", "dragged", "held"),
    [
        ("opposite", ["WS80mA"], []),
        ("top cup", ["WS100mA"], []),
        ("opposite", ["WS80mA", "WS80mB"], []),
        ("right angle", [], ["WD57m"]),
        ("triangular", ["WS57mA", "WS57mB", "WS99mA", "WS99mB"], ["WD55m", "WD97m"]),
    ],
)
def test_ice_needs_cold_and_takes_only_the_sensors_that_show_it(layout, dragged, held):
    planted = mast(layout, 2, days=60)
    rows = planted.days(30, 31.5)
    planted.raw.loc[rows, dragged] *= 0.55
    for vane in held:
        planted.hold(vane, rows, 0.3)
    assert {cause for _, cause in faults(planted.raw.mcp.profile())} <= {"stuck", "disagrees"}
    planted.frost(30, 31.5)
    profile = planted.raw.mcp.profile()
    assert faults(profile) == {(sensor, "iced") for sensor in dragged + held}
    for sensor in dragged + held:
        iced = causes(profile, sensor) == "iced"
        assert iced[rows & (planted.speed[max(planted.speed)] > 4)].mean() > 0.9
        assert not iced[~planted.days(29.8, 31.7)].any()


def test_a_drift_that_nothing_can_place_is_laid_on_the_slower_cup_and_doubted():
    planted = mast(({80: (0, 180)}, (78,)))
    planted.raw.loc[planted.days(60), "WS80mA"] *= 1.05
    profile = planted.raw.mcp.profile()
    assert faults(profile) == faults(profile, "doubted") == {("WS80mB", "drifted")}
    log = pd.DataFrame({"Sensor": ["WS80mA"], "Start": ["2021-10-31"], "Stop": [None]})
    assert faults(planted.raw.mcp.profile(log)) == {("WS80mA", "excluded")}


def test_a_heated_cup_goes_on_through_ice():
    planted = mast(days=60)
    rows = planted.frost(30, 31)
    planted.hold("WD78m", rows)
    planted.raw.loc[rows, "WS60mA"] *= 0.5
    profile = planted.raw.rename(columns={"WS80mA": "WS80m_heated"}).mcp.profile()
    assert set(meanings(profile.speed_sensor.sel(height=80))[rows]) == {"WS80m_heated"}
    assert (profile.source.sel(height=40)[rows] == 1).all()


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


@pytest.mark.parametrize(
    ("layout", "vane", "angle"),
    [("right angle", "WD47m", 15), ("opposite", "WD78m", 180), (({80: (None,)}, (58, 78)), "WD58m", 60)],
    ids=["by a third vane", "by the shadows", "by its jump"],
)
def test_a_turned_vane_is_told_from_the_sound_one(layout, vane, angle):
    planted = mast(layout, 4, days=365, step="30min")
    late = np.cumsum(planted.days(290) & (planted.speed[max(planted.speed)] > 8)) > 0
    planted.raw.loc[late, vane] = (planted.raw[vane][late] + angle) % 360
    profile = planted.raw.mcp.profile()
    assert faults(profile) == {(vane, "turned")}
    assert (causes(profile, vane) == "turned")[late].all()


@pytest.mark.parametrize("early", [False, True])
def test_vanes_that_turn_together_are_turned_back_by_the_shadows(early):
    planted, vanes = mast(TWO_LEVELS, 2, days=120, step="30min"), ["WD58m", "WD78m"]
    rows = planted.days(0, 60) if early else planted.days(60)
    planted.raw.loc[rows, vanes] = (planted.raw.loc[rows, vanes] + 70) % 360
    planted.raw.attrs["booms"] = planted.booms
    profile = planted.raw.mcp.profile()
    assert faults(profile, "corrected") == {(vane, "turned") for vane in vanes}
    assert (
        np.abs(turn(profile.wind_direction.sel(height=80).values, planted.direction[80])) < 10
    ).mean() > 0.99
    assert abs(bias(profile, planted, 80)) < 0.012


def test_cups_that_were_swapped_turn_no_vane():
    planted, cups = mast(({80: (20, 200)}, (78,)), 2, step="30min"), ["WS80mA", "WS80mB"]
    rows = planted.days(60)
    planted.raw.loc[rows, cups] = planted.raw.loc[rows, cups[::-1]].to_numpy()
    profile = planted.raw.mcp.profile()
    assert ("WD78m", "turned") in faults(profile, "doubted")
    np.testing.assert_array_equal(profile.wind_direction.squeeze(), planted.raw.WD78m)
    assert abs(bias(profile, planted, 80)) < 0.012


def test_faults_that_no_sensor_can_be_blamed_for_are_doubted_and_kept():
    planted = mast(({80: (0, 180)}, (58, 78)), days=30)
    planted.raw["WS80mA"] *= 1.07
    planted.raw["WD58m"] = (planted.raw.WD58m + 90) % 360
    profile = planted.raw.mcp.profile()
    assert {cause for _, cause in faults(profile, "doubted")} == {"disagrees", "turned"}
    assert not faults(profile)


@pytest.mark.parametrize("cups", [["WS60mA"], ["WS60mA", "WS60mB"]])
def test_a_cup_or_level_in_another_unit_goes(cups):
    planted = mast(days=30)
    planted.raw[cups] *= 0.5144
    assert faults(planted.raw.mcp.profile()) == {(cup, "disagrees") for cup in cups}


@pytest.mark.parametrize("factor", [0.5, 1.6])
@pytest.mark.parametrize("columns", [".", "80m|WD", "WS"], ids=["two levels", "one level", "no vane"])
def test_single_samples_far_from_the_twin_go(factor, columns):
    planted = mast(TWO_LEVELS, 2, days=60, step="30min")
    rows = (np.arange(len(planted.raw)) % 9 == 4) & (planted.speed[80] > 6)
    planted.raw.loc[rows, "WS80mA"] *= factor
    assert abs(bias(planted.raw.filter(regex=columns).mcp.profile(), planted, 80, rows)) < 0.04


def test_a_vane_that_leaps_about_goes_and_not_the_steady_one():
    planted = mast(TWO_LEVELS, 2, days=60, step="30min")
    rows = planted.days(30)
    planted.raw.loc[rows, "WD78m"] = np.random.default_rng(0).uniform(0, 360, rows.sum())
    top = planted.raw.mcp.profile().sel(height=80)
    right = np.abs(turn(top.wind_direction.values, planted.direction[80])) < 15
    assert right[planted.speed[80] > 4].mean() > 0.98
    assert not top.WD58m_flag.any()


def test_statistics_that_were_not_logged_spoil_nothing():
    raw = mast(TWO_LEVELS, 2, days=60, step="30min").raw
    top = (
        raw.assign(WS80mA_SD=0.0, WS80mB_SD=0.1 * raw["WS80mB"], WS80mA_Max=0.0).mcp.profile().sel(height=80)
    )
    np.testing.assert_array_equal(top.wind_speed, raw.mcp.profile().wind_speed.sel(height=80))
    intensity = (top.wind_speed_std / top.wind_speed).where(top.wind_speed > 5)
    assert float(intensity.mean()) == pytest.approx(0.1, abs=0.002)


@pytest.mark.parametrize("broken", [-40.0, np.nan, "n/a"])
def test_a_broken_thermometer_makes_no_ice(broken):
    planted = mast(TWO_LEVELS, 2, days=30, step="30min")
    planted.hold("WD78m", planted.days(20, 22))
    assert faults(planted.raw.assign(T2m=broken).mcp.profile()) == {("WD78m", "stuck")}


def test_other_containers_reach_the_same_hub():
    planted, heights = mast(TWO_LEVELS, 2, days=60, step="30min"), [60, 80]
    raw = planted.raw
    hub = raw.mcp.to_height(120).wind_speed.mean()

    def by_height(*names):
        return ("time", "height"), raw[list(names)].to_numpy()

    booms = {f"ws_{boom}": by_height(f"WS60m{boom}", f"WS80m{boom}") for boom in "AB"}
    dataset = xr.Dataset({**booms, "wd": by_height("WD58m", "WD78m")}, {"time": raw.index, "height": heights})
    speed, angle = (planted.speed[60] * planted.speed[80]) ** 0.5, np.radians(planted.direction[80])
    sonic = raw.assign(u_69m=-speed * np.sin(angle), v_69m=-speed * np.cos(angle))
    long = pd.concat(pd.DataFrame({"height": h / 0.3048, "ws": planted.speed[h]}, raw.index) for h in heights)
    long.attrs["units"] = {"height": "ft"}
    for given in (dataset, sonic, long):
        assert float(given.mcp.to_height(120).wind_speed.mean()) == pytest.approx(hub, rel=0.015)


@pytest.mark.parametrize("rows", [2, 3, 30, 400])
@pytest.mark.parametrize("absent", [[], ["WS80mA"], ["WS80mA", "WS80mB"], ["WD38m", "WD78m", "T2m"]])
def test_short_records_and_empty_columns(rows, absent):
    raw = mast(days=3).raw.iloc[:rows].assign(**dict.fromkeys(absent, np.nan))
    top = ["WS60mA", "WS60mB"] if len(absent) == 2 else ["WS80mA", "WS80mB"]
    assert raw.mcp.clean().wind_speed.mean() == pytest.approx(raw[top].max(axis=1).mean(), rel=0.1)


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
        found = data.mcp.findings()
        np.testing.assert_array_equal(found.samples[found.site == "a"], expected.mcp.findings().samples)
        xr.testing.assert_equal(data.mcp.shadow().sel(site="b", drop=True), second.raw.mcp.shadow())
    expected.to_netcdf(tmp_path / "profile.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "profile.nc").mcp.findings(), expected.mcp.findings())


@pytest.mark.parametrize("seed", range(4))
def test_the_way_north_lies_and_the_order_of_columns_do_not_matter(seed):
    raw, rng = mast(days=20, step="30min").raw, np.random.default_rng(seed)
    raw = raw.mask(rng.random(raw.shape) < 0.1 * seed)
    turned = (raw[["WD38m", "WD78m"]] + 30 * rng.integers(1, 12)) % 360
    other = raw.iloc[:, rng.permutation(9)].assign(**turned)
    np.testing.assert_allclose(other.mcp.profile().wind_speed, raw.mcp.profile().wind_speed, rtol=1e-9)


def test_a_lidar_goes_through_the_same_call(tmp_path):
    heights = (40, 60, 80, 100, 120)
    planted = mast((dict.fromkeys(heights, (None,)), heights), days=30)
    raw = planted.raw.drop(columns="T2m").rename(columns=lambda name: name.replace("mA", "m (m/s)"))
    raw.iloc[1000, 2] += 15
    profile = raw.mcp.profile()
    assert faults(profile) == {("WS80m (m/s)", "spike")}
    raw.iloc[1000, 2] = np.nan
    np.testing.assert_array_equal(profile.wind_speed.where(profile.source == 0), raw.iloc[:, :5])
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


def test_the_tutorial_s_faults_are_those_that_it_lists():
    profile = xmcp.tutorial.whole_mast().mcp.profile()
    listed = {("Spd100mB", "stuck"), ("Spd80mB", "drifted"), ("Dir98m", "stuck")}
    assert {fault for fault in faults(profile) if fault[1] != "iced"} == listed
    for iced in (
        slice("2023-01-20 03:00", "2023-01-20 19:50"),
        slice("2024-01-08 18:00", "2024-01-09 13:50"),
    ):
        assert profile.wind_speed.sel(time=iced).isnull().all()


@pytest.mark.parametrize("lazy", [False, True])
def test_what_concerns_one_sensor_reaches_flags_and_clean(lazy):
    planted = mast(({80: (None,)}, (78,)), days=60)
    frozen, dead = planted.frost(10, 11), planted.days(50)
    planted.hold("WD78m", frozen, 0.2)
    planted.hold("WD78m", dead, 1.5)
    planted.raw.loc[frozen, "WS80mA"] *= 0.5
    data = planted.raw.to_xarray().chunk(time=700) if lazy else planted.raw
    flags = data.mcp.flags()
    assert np.asarray(flags.stuck_direction)[dead].mean() > 0.99
    assert np.asarray(flags.iced_speed)[frozen].all()
    assert not np.asarray(flags.bad_speed)[~planted.days(9.8, 11.2)].any()
    assert not np.asarray(flags.bad_direction)[planted.days(12, 49.5)].any()
    np.testing.assert_array_equal(np.isnan(data.mcp.clean().wind_speed), flags.iced_speed)
    np.testing.assert_array_equal(data.mcp.wind(keep="T2m").mcp.flags().iced_speed, flags.iced_speed)
    np.testing.assert_array_equal(flags.bad_direction, planted.raw.mcp.flags().bad_direction)
    assert not data.mcp.flags(checks=["stuck"]).bad_speed.any()
