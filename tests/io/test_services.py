"""What a planted wind does not show of the services' formats: positions, made-up times and odd cells."""

import json

import numpy as np
import pandas as pd
import pytest

import xmcp
from xmcp import McpError, McpWarning


def srw(year, ninth, rows=8760):
    head = (
        f"1,city,XX,USA,{year},40.5,-105.5,1500,{ninth},{rows}\nSynthetic\n"
        "Temperature,Direction,Speed,Speed\nC,degrees,m/s,m/s\n80,80,80,50\n"
    )
    return head + "".join(f"4.5,200,{5 + i % 24 / 4},3.5\n" for i in range(rows))


def test_srw_has_the_hours_of_its_year_without_the_leap_day(read):
    frame = read(srw(2012, -7))
    wind = frame.mcp.wind()
    assert wind["wind_speed"]["2012-12-31 13:00Z"] == 5 + 6 / 4
    assert (wind.index[0], frame.index[-1]) == (
        pd.Timestamp("2012-01-01 07:00Z"),
        pd.Timestamp("2013-01-01 06:00Z"),
    )
    assert (wind.attrs["heights"]["wind_speed"], frame.attrs["longitude"]) == (80, -105.5)
    assert "typical_year" not in frame.attrs


def test_srw_without_a_year_is_a_typical_one(read):
    with pytest.warns(McpWarning):
        assert read(srw("year??", 1)).attrs["typical_year"] == 1


def test_fixed_width_isd_has_its_place_and_air(read):
    line = "0000123456999992021031{}00004+50500-004250FM-12+001099999V020"
    line += "2001N00501220001CN0100001N9-00511+00101101001\n"
    frame = read(line.format(3) + line.format(4))
    assert (frame.attrs["latitude"], frame.attrs["longitude"], frame["TMP"].iloc[0]) == (50.5, -4.25, -5.1)


def test_lcd_values_that_are_marked_as_suspect_are_missing_without_a_warning(read):
    rows = "".join(
        f"2021-03-13T0{i}:51:00,FM-15,29.91,{speed}\n" for i, speed in enumerate(["10", "80s", "10"])
    )
    frame = read("DATE,REPORT_TYPE,HourlyAltimeterSetting,HourlyWindSpeed\n" + rows, tz="-06:00")
    np.testing.assert_allclose(frame["HourlyWindSpeed"], [4.4704, np.nan, 4.4704])


def test_directions_in_sentences(read):
    cells = ["Wind blowing from the west-southwest", "Calm, no wind", "Wind blowing from the north"]
    frame = read("time;ws;DD\n" + "".join(f"2021-03-13 0{i}:00;5;{cell}\n" for i, cell in enumerate(cells)))
    np.testing.assert_array_equal(frame["DD"], [247.5, np.nan, 0])


def test_a_zones_name_after_each_stamp_follows_its_clock_change(read):
    times = pd.date_range("2021-10-30 22:00Z", periods=8, freq="h")
    rows = "".join(f"{time:%Y-%m-%d %H:%M} Europe/Berlin,5\n" for time in times.tz_convert("Europe/Berlin"))
    assert list(read("time,ws\n" + rows).index) == list(times)
    with pytest.raises(McpError, match="Europe/Nowhere"):
        read("time,ws\n" + rows.replace("Berlin", "Nowhere"))


def test_ctime_pads_its_day(read):
    frame = read("time,ws\nMon Mar  1 23:50:00 2021,5\nTue Mar  2 00:00:00 2021,6\n")
    assert frame.index[1] == pd.Timestamp("2021-03-02", tz="UTC")


def test_nasa_power_has_its_clock_in_its_name(tmp_path):
    path = tmp_path / "POWER_Point_Hourly_LST.csv"
    path.write_text(
        "NASA/POWER\nLatitude -5.1 Longitude -45.0\nYEAR,MO,DY,HR,WS50M\n2021,3,1,0,5\n2021,3,1,1,6\n"
    )
    assert xmcp.read_mast(path).index[0] == pd.Timestamp("2021-03-01 03:00Z")


@pytest.mark.parametrize(
    ("header", "longitude"),
    [
        ("Latitude,43.5,\nLongitude,96.5,\nDataPlug Serial Number,1,", None),
        ("Latitude,43.5,\nLongitude,-96.5,\nDataPlug Serial Number,1,", -96.5),
        ("GPS Localisation=51°30'00.00\"N 9°15'00.00\"E 270m", 9.25),
    ],
)
def test_a_longitude_is_taken_only_where_its_side_is_known(header, longitude, read):
    frame = read(f"{header}\ntime,Average Speed\n2021-03-13 00:00,5\n2021-03-13 00:10,6\n")
    assert frame.attrs.get("longitude") == longitude


def test_merra_2s_fill_value_is_missing(read):
    frame = read("time,mean_SPEED\n2021-03-13 00:30,5\n2021-03-13 01:30,1e+15\n")
    np.testing.assert_array_equal(frame["mean_SPEED"], [5, np.nan])


def test_open_meteos_json_is_read_as_its_csv_is(read):
    hourly = {"time": ["2021-03-13T01:00", "2021-03-13T02:00"], "wind_speed_100m": [36, None]}
    place = {"latitude": 52.5, "longitude": -4.0, "utc_offset_seconds": 3600, "elevation": 110.0}
    reply = place | {"hourly_units": {"time": "iso8601", "wind_speed_100m": "km/h"}, "hourly": hourly}
    for indent in (None, 2):
        frame = read(json.dumps(reply, indent=indent))
        np.testing.assert_allclose(frame.mcp.wind()["wind_speed"], [10, np.nan])
        assert frame.index[0] == pd.Timestamp("2021-03-13 00:00Z")
        assert [frame.attrs[key] for key in ("longitude", "elevation", "time_label")] == [-4, 110, "center"]
    with pytest.raises(McpError, match="damaged"):
        read(json.dumps(reply)[:-9])


def test_vortex_has_its_air_at_the_hub(read):
    frame = read(
        "Lat=52.0  Lon=10.0  Hub-Height=140  Timezone=00.0   ASL-Height(avg. 3km-grid)=300\n\n"
        "YYYYMMDD HHMM  M(m/s) D(deg)  T(C) PRE(hPa)\n20210315 0000 7.8 205 4.8 960.5\n"
    )
    assert (frame.attrs["elevation"], frame.attrs["heights"]) == (300, dict.fromkeys(frame, 140))


def test_a_table_that_is_padded_to_the_width_of_its_title(read):
    title = ",".join(f"Key {chr(65 + i)}" for i in range(26))
    frame = read(f"{title}\nYear,Month,Day,Hour,ws{',' * 21}\n2021,3,15,0,4.5{',' * 21}\n")
    assert frame["ws"].tolist() == [4.5]


def test_a_wind_climate_is_no_series(read):
    with pytest.raises(McpError, match="WAsP"):
        read("Site\n52.0 10.0 80.0\n4 1.0 0.0\n   20.0 15.0 30.0 35.0\n1.0 27.4 23.4 20.2 17.6\n")


@pytest.mark.parametrize(("first", "metres"), [("STATION", 35.5), ("scan", None)])
def test_a_column_of_elevations_is_a_stations_and_not_a_beams(first, metres, read):
    assert read(f"{first},DATE,ELEVATION,ws\n1,2021-03-13 00:00,35.5,5\n").attrs.get("elevation") == metres


def test_nora3_has_instants(read):
    frame = read("#NORA3_wind_sub;LONGITUDE:4.0;LATITUDE:57.0\ntime,wind_speed_100m\n2021-03-15 01:00,7.8\n")
    assert (frame.attrs["time_label"], frame.attrs["latitude"]) == ("center", 57)
