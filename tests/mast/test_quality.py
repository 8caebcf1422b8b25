"""Faults planted in synthetic records, and the real ones of the demo mast."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmcp
from xmcp import McpError, McpWarning
from xmcp.mast.stuck import dead_speeds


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


def test_each_fault_is_found_where_it_was_planted_and_counted():
    mast = record()
    mast.iloc[100, [0, 2]] = 60, 70
    mast.iloc[200:210, 0] = 7.7
    mast.iloc[200:210, 2] = 9
    mast.iloc[300, [0, 2]] = 25, 30
    mast.iloc[400, 2], mast.iloc[401, 2] = 55, 1
    mast.iloc[500:520, 3] = 111.1
    before, flags = mast.copy(), mast.mcp.flags()
    assert {name: rows_of(flags[name]) for name in flags if not name.startswith("bad")} == {
        "out_of_range": [100],
        "stuck_speed": list(range(200, 210)),
        "spike": [300],
        "implausible_gust": [400, 401],
        "stuck_direction": list(range(500, 520)),
        "excluded_speed": [],
        "excluded_direction": [],
    }
    clean = mast.mcp.clean()
    for name in ("wind_speed", "wind_speed_std", "wind_speed_of_gust"):
        assert rows_of(clean[name].isna()) == [100, *range(200, 210), 300, 400, 401]
    assert rows_of(clean.wind_direction.isna()) == list(range(500, 520))
    assert rows_of(clean.source == -1) == rows_of(flags.bad_speed)
    assert clean.attrs["history"].splitlines()[-2:] == [
        "clean: removed 14 of 3,000 speeds (0.47 %): 1 out of range, 10 stuck, 1 spike, 2 implausible gust",
        "clean: removed 20 of 3,000 directions (0.67 %): 20 stuck",
    ]
    pd.testing.assert_frame_equal(mast, before)
    assert rows_of(mast.mcp.flags(checks="spike").bad_speed) == [100, 300]
    assert rows_of(mast.mcp.flags(max_speed=65, spike=60, stuck="4h").any(axis=1)) == [400, 401]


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
        ("10min", 0.001, 0, 144, True),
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
        ([6, 25, 6.1, 25.1, 6], [1, 3]),
        ([4, 4.1, 16, 16.5, 17], []),
        ([30, 31, 40, 30.5, 30], []),
        ([6, np.nan, 20, 6.2, 6], []),
        ([6], []),
    ],
)
def test_spikes(values, spikes):
    frame = pd.DataFrame({"speed": values}, pd.date_range("2024", periods=len(values), freq="10min"))
    assert rows_of(frame.mcp.flags().spike) == spikes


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


def test_a_warning_when_a_check_takes_much_that_was_not_listed():
    mast = record()
    mast.iloc[1500:, 3] = 10
    with pytest.warns(McpWarning, match=r"50% of 'Dir78m' \(stuck\)"):
        mast.mcp.clean()
    assert mast.mcp.clean(periods(("Dir", mast.index[1500], None))).wind_speed.notna().all()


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


def test_a_logger_in_local_time_gives_a_warning_about_the_zone_of_the_table(tmp_path):
    record(100).to_csv(tmp_path / "mast.csv", index_label="time")
    mast = xmcp.read_mast(tmp_path / "mast.csv", tz="+01:00")
    table = periods(("All", "2024-03-01 10:00", "2024-03-01 10:10"))
    with pytest.warns(McpWarning, match=r"tz='\+01:00' or tz='UTC'"):
        mast.mcp.clean(table)
    assert list(excluded(mast, table, tz="+01:00")) == ["03-01 09:00"]


@pytest.mark.parametrize(("encoding", "separator"), [("utf-8-sig", ","), ("cp1252", ";"), ("utf-16", "\t")])
def test_files(tmp_path, encoding, separator):
    text = (
        "Data Column|Flag Name|Start Time|End Time\r\nSpd|Gelée|13/03/2024 10:00|13/03/2024 10:20\r\n|||\r\n"
    )
    (tmp_path / "log.txt").write_bytes(text.replace("|", separator).encode(encoding))
    assert "2 excluded (Gelée)" in record().mcp.clean(tmp_path / "log.txt").attrs["history"]


def test_workbooks_and_tables_without_sensors(tmp_path):
    table = pd.DataFrame({"from": [pd.Timestamp("2024-03-02")], "to": [pd.Timestamp("2024-03-03")]})
    table.to_excel(tmp_path / "log.xlsx", index=False)
    assert len(excluded(record(), str(tmp_path / "log.xlsx"))) == 144
    assert len(excluded(record(), table.iloc[:0])) == 0
    (tmp_path / "empty.csv").touch()
    with pytest.raises(McpError, match=r"cannot read the exclusions in 'empty\.csv'"):
        record().mcp.clean(tmp_path / "empty.csv")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("Spd8", "2024-03-02", "2024-03-03"), "names 'Spd8'"),
        (("All", "2014-03-02", "2014-03-03"), "no period"),
    ],
)
def test_a_table_that_excludes_nothing_gives_a_warning(row, message):
    with pytest.warns(McpWarning, match=message):
        assert record().mcp.clean(periods(row)).notna().all(axis=None)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"exclude": periods(("All", "02/03/2024", "04/03/2024"))}, "dayfirst=True"),
        ({"exclude": periods(("All", "13/03/2024", "03/14/2024"))}, "mix day-first"),
        ({"exclude": periods(("All", "13/03/2024", "14/03/2024")), "dayfirst": False}, "cannot read"),
        ({"exclude": periods(("All", "2024-03-05", "2024-03-02"))}, "before it starts"),
        ({"exclude": periods(("All", "10:30", "2024-03-02"))}, "cannot read '10:30'"),
        ({"exclude": periods(("All", None, ""))}, "neither"),
        ({"exclude": periods((None, "2024-03-02", "2024-03-03"))}, "names no sensor"),
        ({"exclude": pd.DataFrame(columns=["Senser", "Start", "Stop"])}, "'Senser'"),
        ({"exclude": periods(), "tz": "Mars"}, "unknown time zone"),
        ({"exclude": "nowhere.csv"}, "no file"),
        ({"exclude": [1]}, "not a list"),
        ({"checks": ["spikes"]}, "Did you mean 'spike'"),
        ({"stuck": "-1h"}, "longer than zero"),
        ({"max_speed": "fast"}, "max_speed"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(McpError, match=message):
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


def test_dead_speeds_of_plain_arrays():
    speeds = np.stack([record(seed=seed).Spd80m for seed in range(3)], 1)
    speeds[1000:1200, 1] = 0
    dead = dead_speeds(speeds, 600_000_000)
    assert [rows_of(cell) for cell in dead.T] == [[], list(range(1000, 1200)), []]
    np.testing.assert_array_equal(dead_speeds(speeds[:, 1], 600_000_000), dead[:, 1])
