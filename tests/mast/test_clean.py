"""One cup and one vane: planted faults, exclusions, and the real faults of the demo mast."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmcp
from xmcp import McpError
from xmcp.checks import gate
from xmcp.checks.finding import from_attrs
from xmcp.checks.gate import Refusal
from xmcp.mast.checked import checked_wind

pytestmark = pytest.mark.filterwarnings("ignore::xmcp.McpWarning")


def record(rows=3000, freq="10min", seed=0, tz=None):
    rng = np.random.default_rng(seed)
    speed = 8 + 3 * np.sin(np.arange(rows) / 50) + rng.normal(0, 0.4, rows)
    columns = {"Spd80m": speed, "Spd80mStd": speed / 10, "Spd80mMax": speed * 1.3}
    columns["Dir78m"] = (200 + rng.normal(0, 5, rows).cumsum()) % 360
    return pd.DataFrame(columns, pd.date_range("2024-03-01", periods=rows, freq=freq, tz=tz)).round(3)


def rows_of(mask):
    return np.flatnonzero(mask).tolist()


def excluded(frame, table, **settings):
    return frame.index[frame.mcp.flags(table, **settings).excluded_speed.to_numpy()].strftime("%m-%d %H:%M")


def periods(*rows):
    return pd.DataFrame(rows, columns=["Sensor", "Start", "Stop"])


def never(*args, **kwargs):
    raise AssertionError("lazy data were computed")


def found(result):
    return {(f.sensor, f.cause, f.action): f.samples for f in from_attrs(result.attrs)}


def faulty_record():
    mast = record()
    mast.iloc[100, [0, 2]] = 60, 70
    mast.iloc[200:210, [0, 2]] = 7.7, 9
    mast.iloc[300, [0, 2]] = 25, 30
    mast.iloc[400, 2], mast.iloc[401, 2] = 55, 1
    mast.iloc[500:520, 3] = 111.1
    mast.iloc[600:604, [0, 2]] = 0
    mast.iloc[700:760, 0] = np.linspace(6, 9, 60).round(2)
    mast.iloc[700:760, 2] = 12
    return mast


def test_flags_clean_findings_and_figures_are_views_of_one_result():
    mast = faulty_record()
    planted = {
        "out_of_range": [100],
        "stuck_speed": [*range(200, 210)],
        "spike": [300],
        "implausible_gust": [400, 401],
        "stuck_direction": [*range(500, 520)],
        "dropout": [*range(600, 604)],
        "interpolated_speed": [*range(701, 759)],
    }
    before, flags, clean = mast.copy(), mast.mcp.flags(), mast.mcp.clean()
    assert {
        name: rows_of(flags[name]) for name in flags if flags[name].any() and "bad" not in name
    } == planted
    gone = sorted(row for name, rows in planted.items() if "direction" not in name for row in rows)
    for name in ("wind_speed", "wind_speed_std", "wind_speed_of_gust"):
        assert rows_of(clean[name].isna()) == rows_of(flags.bad_speed) == rows_of(clean.source == -1) == gone
    assert rows_of(clean.wind_direction.isna()) == planted["stuck_direction"]
    assert found(clean) == {
        (
            "Dir78m" if "direction" in name else "Spd80m",
            name.split("_speed")[0].split("_dir")[0],
            "left_out",
        ): len(rows)
        for name, rows in planted.items()
    }
    assert found(summary := mast.mcp.summary()) == found(clean)
    assert float(summary.mean_speed) == pytest.approx(mast.Spd80m.drop(mast.index[gone]).mean())
    pd.testing.assert_frame_equal(mast, before)
    assert rows_of(mast.mcp.flags(checks="spike").bad_speed) == [100, 300]
    assert not mast.mcp.flags(max_speed=65, spike=60, stuck="4h")[
        ["out_of_range", "spike", "stuck_speed"]
    ].any(axis=None)


def test_the_effect_of_a_finding_is_what_it_did_to_the_mean():
    mast = record()
    mast.iloc[1000:1600, 0] = 0
    (finding,) = from_attrs(mast[["Spd80m"]].mcp.clean().attrs)
    assert finding.effect == pytest.approx(mast.Spd80m[mast.Spd80m > 0].mean() / mast.Spd80m.mean() - 1)
    assert (finding.share, finding.periods) == (0.2, 1)
    assert pd.Timestamp(finding.start, unit="us") == mast.index[1000]


def test_a_cleaned_series_gives_no_new_finding():
    clean = faulty_record().mcp.clean()
    clean.attrs.pop("findings")
    assert not found(clean.mcp.clean())


def test_trust_spares_a_cause_a_sensor_or_all():
    mast = faulty_record()
    assert mast.mcp.trust("spike").mcp.clean().wind_speed.iloc[[100, 300]].isna().tolist() == [True, False]
    spared = mast.mcp.trust(sensors="Dir78m").mcp.clean()
    assert spared.wind_direction.notna().all()
    assert found(spared)["Dir78m", "stuck", "trusted"] == 20
    np.testing.assert_array_equal(mast.mcp.trust().mcp.clean().wind_speed, mast.Spd80m)


def test_codes_for_missing_values_are_findings():
    mast = record()
    mast.iloc[[5, 9], 0] = 9999, -1
    assert found(mast.mcp.clean()) == {("Spd80m", "out_of_range", "left_out"): 2}


def test_a_reference_s_findings_bear_its_label():
    reference = record(freq="1h")[["Spd80m"]]
    reference.iloc[1000:1500] = 0
    with gate.aside() as findings:
        wind = checked_wind(reference, "reference north")
    assert [(f.sensor, f.cause, f.samples) for f in findings] == [("reference north", "stuck", 500)]
    assert rows_of(np.isnan(wind.speed)) == [*range(1000, 1500)]


@pytest.mark.parametrize("lazy", [False, True])
def test_a_unit_that_no_wind_has_is_refused(lazy):
    data = (3.6 * record()[["Spd80m"]]).rename_axis("time").to_xarray()
    with pytest.raises(Refusal) as refusal:
        (data.chunk() if lazy else data).mcp.clean().compute()
    assert [finding.cause for finding in refusal.value.findings] == ["wrong_unit"]


def test_random_draws_have_no_faults():
    speed = 8 * np.random.default_rng(0).weibull(2, 8760)
    assert not found(pd.Series(speed, pd.date_range("2021", periods=8760, freq="h"), name="ws").mcp.clean())


def test_a_grid_is_not_searched_for_dead_cups():
    speed = np.broadcast_to(record(freq="1h").Spd80m.to_numpy()[:, None, None], (3000, 2, 2)).copy()
    speed[1000:1500] = 5
    coords = {"time": record(freq="1h").index, "latitude": [50.0, 51], "longitude": [1.0, 2]}
    grid = xr.Dataset({"wind_speed": (tuple(coords), speed)}, coords)
    assert not grid.mcp.flags().bad_speed.any()
    assert grid.isel(latitude=[0], longitude=[0]).mcp.flags().stuck_speed.sum() == 500


@pytest.mark.parametrize("rating", [lambda poor: 100 - 92 * poor, lambda poor: 0.99 - 0.9 * poor])
def test_a_lidar_s_own_quality_column(rating):
    poor = np.arange(3000) % 50 == 7
    lidar = record()[["Spd80m"]].assign(Availability80m=rating(poor))
    np.testing.assert_array_equal(lidar.mcp.flags().low_quality_speed, poor)


@pytest.mark.parametrize(
    ("freq", "resolution", "value", "length", "stuck"),
    [
        ("10min", 0.001, 7, 5, False),
        ("10min", 0.001, 7, 6, True),
        ("1min", 0.001, 7, 59, False),
        ("10min", 0.1, 7, 9, False),
        ("10min", 0.1, 7, 14, True),
        ("1h", 1, 7, 30, False),
        ("1h", 0.5144, 0.5144 * 14, 30, False),
        ("1h", 1, 7, 48, True),
        ("10min", 0.001, 0.35, 100, False),
        ("10min", 0.001, 0, 450, True),
    ],
)
def test_repeats_are_judged_by_the_resolution(freq, resolution, value, length, stuck):
    speed = (record(freq=freq)[["Spd80m"]] / resolution).round() * resolution
    speed.iloc[1000 : 1000 + length] = value
    assert speed.mcp.flags().stuck_speed.iloc[1000 : 1000 + length].tolist() == [stuck] * length


@pytest.mark.parametrize(("hours", "stuck"), [(60, False), (72, True)])
def test_a_calm_and_the_vane_that_rests_in_it_are_no_faults(hours, stuck):
    mast = record(freq="1h")[["Spd80m", "Dir78m"]]
    mast.iloc[995:1000, 0] = [5, 4, 3, 2, 1.1]
    mast.iloc[1000 : 1000 + hours] = 0, 123.4
    mast.iloc[1000 + hours, 0] = 1.5
    assert mast.mcp.flags()[["bad_speed", "bad_direction"]].sum().tolist() == [hours * stuck] * 2


def test_a_record_that_turns_coarse_is_not_stuck():
    speed = record(freq="1h")[["Spd80m"]]
    speed.iloc[1000:] = speed.iloc[1000:].round()
    speed.iloc[1000:1020] = 9
    assert not speed.mcp.flags().bad_speed.any()


@pytest.mark.parametrize("freq", ["10min", "1h"])
@pytest.mark.parametrize("value", [0.3, 14])
def test_noise_does_not_hide_a_dead_cup(freq, value):
    speed = record(freq=freq)[["Spd80m"]]
    speed.iloc[1005:1705, 0] = np.random.default_rng(0).normal(value, 0.03, 700).round(2)
    assert rows_of(speed.mcp.flags().stuck_speed) == [*range(1005, 1705)]


def test_a_logger_that_often_drops_out_does_so_in_light_wind_too():
    speed = record(freq="1h")[["Spd80m"]] - 2.5
    lost = np.arange(3000) % 24 < 8
    np.testing.assert_array_equal(speed.mul(~lost, axis=0).mcp.flags().dropout, lost)


def test_holes_do_not_hide_a_dead_sensor():
    speed = record()[["Spd80m"]]
    speed.iloc[1000:1030] = 5.5
    speed.iloc[1002:1030:3] = np.nan
    assert speed.mcp.flags().stuck_speed.sum() == 20


@pytest.mark.parametrize(
    ("values", "spikes"),
    [
        ([6, 6.1, 20, 6.2, 6], [2]),
        ([12, 12.1, 0, 12.2, 12], [2]),
        ([6, 22, 23, 6.2, 6], [1, 2]),
        ([6, 45, 44, 45.5, 6.2], [1, 2, 3]),
        ([6, 18, 19, 18.5, 6.2], []),
        ([6, 25, 6.1, 25.1, 6], [1, 3]),
        ([4, 4.1, 16, 16.5, 17], []),
        ([30, 31, 40, 30.5, 30], []),
        ([6, np.nan, 20, 6.2, 6], []),
        ([6], []),
    ],
)
def test_spikes(values, spikes):
    values = [*values, np.nan, *record(50).Spd80m]
    frame = pd.DataFrame({"speed": values}, pd.date_range("2024", periods=len(values), freq="10min"))
    assert rows_of(frame.mcp.flags(checks="spike").spike) == spikes


def test_weather_between_distant_samples_is_no_spike():
    mast = record()[["Spd80m"]]
    mast.iloc[100] = 25
    assert not mast.drop(mast.index[90:100]).mcp.flags().spike.any()
    assert not mast.set_axis(pd.date_range("2000", periods=3000, freq="6h")).mcp.flags().spike.any()


def test_filled_values_are_never_flagged():
    series = record().mcp.wind()
    series.iloc[100:200, 0] = 7
    series.iloc[100:200, -1] = 1
    clean = series.mcp.clean(periods(("Spd", series.index[100], series.index[200])))
    pd.testing.assert_frame_equal(clean, series)


@pytest.mark.parametrize("chunks", [{"time": 200}, {"time": 2500, "mast": 1}])
def test_lazy_grids_give_what_each_cell_gives_alone(chunks):
    rng, frames = np.random.default_rng(1), []
    for seed in range(3):
        frame = record(6000, "1h", seed)[["Spd80m", "Dir78m"]].round(seed)
        # Runs of all lengths, some across the edges of the blocks that the work is cut into.
        for start in [*rng.integers(0, 5900, 6), 2490, 2600, 5210]:
            frame.iloc[start : start + rng.integers(3, 130), rng.integers(2)] = rng.choice([0, 4, 30])
        frames.append(frame)
    grid = xr.concat([frame.rename_axis("time").to_xarray() for frame in frames], "mast")
    table = periods(("Dir", "2024-04-01", "2024-04-02"))
    with dask.config.set(scheduler=never):
        flags, clean = grid.chunk(chunks).mcp.flags(table), grid.chunk(chunks).mcp.clean(table)
    flags, clean = flags.compute(), clean.compute()
    assert flags.stuck_speed.any()
    assert flags.stuck_direction.any()
    xr.testing.assert_equal(clean, grid.mcp.clean(table))
    for i, frame in enumerate(frames):
        np.testing.assert_array_equal(flags.isel(mast=i).to_dataframe(), frame.mcp.flags(table))


@pytest.mark.parametrize(
    ("sensor", "gone"),
    [
        ("All", ["wind_speed", "wind_direction", "wind_speed_std", "wind_speed_of_gust", "T2m"]),
        (" spd ", ["wind_speed", "wind_speed_std", "wind_speed_of_gust"]),
        ("Spd80mStd", ["wind_speed_std"]),
        ("Dir78", ["wind_direction"]),
        ("wind_direction", ["wind_direction"]),
        ("T2m", ["T2m"]),
    ],
)
def test_sensors_are_matched_by_their_original_names(sensor, gone):
    series = record().assign(T2m=5.0).mcp.wind(keep="T2m")
    clean = series.mcp.clean(periods((sensor, "2024-03-02 10:00", "2024-03-02 11:00")))
    assert clean.isna().sum()[lambda count: count > 0].to_dict() == dict.fromkeys(gone, 6)


@pytest.mark.parametrize(
    ("label", "start", "stop", "first", "last"),
    [
        ("start", "2024-03-02 10:00", "2024-03-02 11:00", "03-02 10:00", "03-02 10:50"),
        ("end", "2024-03-02 10:00", "2024-03-02 11:00", "03-02 10:10", "03-02 11:00"),
        ("center", "2024-03-02 10:00", "2024-03-02 11:00", "03-02 10:00", "03-02 11:00"),
        ("start", "2024-03-02 10:05", "2024-03-02 10:11", "03-02 10:00", "03-02 10:10"),
        ("end", "2024-03-02 10:00", "2024-03-02 10:00", "03-02 10:00", "03-02 10:00"),
        ("start", "2024-03-02", "2024-03-03", "03-02 00:00", "03-03 23:50"),
        ("start", None, "2024-03-01 24:00", "03-01 00:00", "03-01 23:50"),
        ("start", "02.03.2024 10:00", "13.03.2024 11:00", "03-02 10:00", "03-13 10:50"),
        ("start", "3/2/24 10:00 PM", "3/13/24 11:00 AM", "03-02 22:00", "03-13 10:50"),
        ("start", "2 Mar 2024 10:00", "March 2, 2024", "03-02 10:00", "03-02 23:50"),
        ("start", "2024-03-02T10:00+01:00", "2024-03-02 11:00 UTC+01:00", "03-02 09:00", "03-02 09:50"),
    ],
)
def test_periods(label, start, stop, first, last):
    times = excluded(record().mcp.wind(time_label=label), periods(("All", start, stop)))
    assert (times[0], times[-1]) == (first, last)


def test_zones_and_the_order_of_day_and_month():
    table = periods(("All", "02/03/2024 10:00", "02/03/2024 10:10"))
    assert list(excluded(record(tz="Asia/Tokyo"), table, dayfirst=True)) == ["03-02 10:00"]
    assert list(excluded(record(), table, dayfirst=True, tz="Europe/Berlin")) == ["03-02 09:00"]
    assert list(excluded(record(), table, dayfirst=True, tz=-5)) == ["03-02 15:00"]
    autumn = record().set_axis(pd.date_range("2024-10-20", periods=3000, freq="10min"))
    times = excluded(autumn, periods(("All", "2024-10-27 02:10", "2024-10-27 02:20")), tz="Europe/Berlin")
    assert (times[0], times[-1]) == ("10-27 00:10", "10-27 01:10")


@pytest.mark.parametrize(
    "settings", [{"checks": ["spikes"]}, {"stuck": "-1h"}, {"max_speed": "fast"}, {"spike": 0}]
)
def test_refusals(settings):
    with pytest.raises(McpError, match=next(iter(settings))[:5]):
        record(50).mcp.clean(**settings)


def test_the_demo_masts_dead_sensors_are_found_and_little_else(data):
    raw = pd.read_csv(data / "mast/demo_mast.csv.gz", index_col=0, parse_dates=True)
    path = data / "mast/demo_mast_exclusions.csv"
    table, dead = pd.read_csv(path), set()
    speeds = [f"Spd{height}m{boom}" for boom in "NS" for height in (80, 60, 40)]
    for speed, vane in zip(speeds, ["Dir78mS", "Dir58mS", "Dir38mS"] * 2, strict=True):
        series = raw.mcp.wind(speed=speed, direction=vane)
        flags, listed_only = series.mcp.flags(), series.mcp.clean(path, checks=())
        for sensor, what in ((speed, "speed"), (vane, "direction")):
            flagged, listed = flags[f"bad_{what}"].to_numpy(), np.zeros(len(raw), bool)
            for row in table.itertuples():
                if row.Sensor == "All" or sensor.startswith(row.Sensor):
                    inside = (raw.index >= row.Start) & (raw.index < row.Stop)
                    listed |= inside
                    if row.Reason == "Invalid":
                        assert flagged[inside].mean() > 0.95
                        dead.add(sensor)
            assert flagged[~listed].mean() < 0.01
            np.testing.assert_array_equal(listed_only[f"wind_{what}"].isna(), listed)
    assert len(dead) == 3


def test_stations_in_whole_metres_a_second_are_left_alone(data, tmp_path):
    flags = xr.load_dataset(data / "truth/north.nc").mcp.flags()
    assert (flags.bad_speed | flags.bad_direction).mean("time").max() < 0.01
    flags.isel(time=slice(10)).to_netcdf(tmp_path / "flags.nc")


@pytest.mark.parametrize(("tz", "first"), [(1, "11:00"), (5.5, "06:30"), ("UTC-2", "14:00")])
def test_exclusions_take_the_zones_that_read_mast_takes(tz, first):
    table = pd.DataFrame({"Start": ["2023-01-20 12:00"], "Stop": ["2023-01-20 13:00"]})
    flags = xmcp.tutorial.mast().mcp.flags(table, checks=(), tz=tz)
    assert flags["excluded_speed"].idxmax() == pd.Timestamp(f"2023-01-20 {first}")
