"""The known formats: real files against independent figures, and synthetic files for their other forms."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import xmcp

# Options for wind(), then rows, valid speeds, mean speed, the first stamp in UTC and what it marks.
REAL = {
    "toa5.csv": ({"speed": "Spd80mN"}, 188, 188, 9.5648, "2016-01-09 15:30", "end"),
    "windographer.txt": ({"speed": "Spd80mN"}, 188, 188, 9.5648, "2016-01-09 15:30", "start"),
    "nrg_logr.dat": ({"speed": "Ch401_Avg_m/s"}, 6, 6, 1.2001, "2025-06-16 05:00", "start"),
    "windcube.sta": ({"height": 100}, 144, 144, 11.0284, "2020-12-01 00:10", "end"),
    "zephir.csv": ({"height": 120}, 288, 244, 4.0953, "2016-12-12 23:00", "start"),
    "fugro_seawatch.csv": ({"height": 100}, 1500, 1494, 14.6939, "2022-02-15 09:30", "start"),
    "knmi.txt": ({}, 1500, 1500, 4.5420, "2000-01-01 01:00", "end"),
    "dwd.txt": ({}, 1500, 1500, 3.7677, "2019-11-27 00:00", "end"),
    "ndbc.txt": ({}, 1500, 1500, 3.1043, "2019-08-01 00:00", "end"),
    "open_meteo.csv": ({}, 1500, 1500, 10.2510, "2022-12-31 00:00", "center"),
}


@pytest.mark.parametrize("name", REAL)
def test_real_files(name, data):
    options, rows, valid, mean, first, label = REAL[name]
    frame = xmcp.read_mast(data / "formats" / name)
    wind = frame.mcp.wind(**options)
    assert (len(frame), frame.index[0], frame.attrs["time_label"]) == (
        rows,
        pd.Timestamp(first, tz="UTC"),
        label,
    )
    assert (wind["wind_speed"].count(), wind["wind_speed"].mean()) == (valid, pytest.approx(mean, abs=5e-5))
    assert wind["wind_direction"].dropna().between(0, 360).all()


def test_symphoniepro(data):
    frame = xmcp.read_mast(data / "formats" / "nrg_symphoniepro.txt")
    assert list(frame.index) == list(pd.date_range("2022-03-17 00:00-05:00", periods=370, freq="min"))
    assert (frame.attrs["latitude"], frame.attrs["longitude"]) == (44.5, -73.2)
    assert frame.mcp.wind().iloc[0][["wind_speed", "wind_direction", "wind_speed_std"]].tolist() == [
        0.139,
        345,
        0,
    ]


def test_logr_has_its_heights_in_the_header(data):
    attrs = xmcp.read_mast(data / "formats" / "nrg_logr.dat").attrs
    assert [attrs["heights"][name] for name in ("Ch401_Avg_m/s", "Ch1_Avg_deg")] == [60.19, 58]
    assert attrs["roles"]["Ch317_Avg_Degrees"] == "other"  # The sun's azimuth.


def test_zephir_knows_its_place_and_not_its_weather_station(data):
    frame = xmcp.read_mast(data / "formats" / "zephir.csv")
    assert (frame.attrs["latitude"], frame.attrs["longitude"]) == (51.31546, 9.16535)
    assert frame.attrs["roles"]["MET Wind Speed (m/s)"] == "other"
    assert (frame.attrs["roles"]["Upper Temp. (C)"], frame.attrs["instrument"]) == ("equipment", "lidar")
    assert not frame.isin([9998, 9999]).any().any()


def test_unpaired_components_are_read_and_refused(data):
    frame = xmcp.read_mast(data / "formats" / "era5_unpaired_components.csv")
    assert (len(frame), frame.attrs["time_label"], frame.attrs["latitude"]) == (1500, "center", 56.75)
    with pytest.raises(xmcp.McpError, match="'u100', 'v10'"):
        frame.mcp.wind()


@pytest.mark.parametrize("name", ["mast/demo_mast", "mast/helgoland", "reanalysis/merra2_demo_NE"])
def test_plain_files_equal_what_pandas_reads(name, data):
    frame = xmcp.read_mast(data / f"{name}.csv.gz")
    plain = pd.read_csv(data / f"{name}.csv.gz", index_col=0, parse_dates=True)
    assert (frame.index.tz_localize(None) == plain.index).all()
    np.testing.assert_array_equal(frame[list(plain)], plain)


def wind_of(frame):
    """Speed, direction, standard deviation and gust, as far as there are any."""
    return frame.mcp.wind().filter(like="wind_").to_numpy()


def test_raw_toa5(read):
    frame = read(
        '"TOA5","mast","CR1000","1","CR1000.Std.32","CPU:a.CR1","1","Table10"\r\n'
        '"TIMESTAMP","RECORD","WS_ms_S_WVT","WS_ms_U_WVT","WindDir_D1_WVT","WindDir_SD1_WVT","WS_ms_Std",'
        '"WS_ms_Max","WS_ms_TMx"\r\n'
        '"TS","RN","meters/second","meters/second","Deg","Deg","meters/second","meters/second",'
        '"meters/second"\r\n'
        '"","","WVc","WVc","WVc","WVc","Std","Max","TMx"\r\n'
        '"2024-03-01 00:10:00",9999,5.5,5.4,200,8,0.5,7,"2024-03-01 00:03:10"\r\n'
        '"2024-03-01 00:20:00",3,"NAN","NAN",-7999,"NAN","INF",7999,"2024-03-01 00:13:10"\r\n'
    )
    np.testing.assert_array_equal(wind_of(frame), [[5.5, 200, 0.5, 7], [np.nan] * 4])
    assert (frame["RECORD"].tolist(), frame.attrs["time_label"]) == ([9999, 3], "end")


def test_windographer_with_units_and_the_end_of_the_step(read):
    frame = read(
        "Created 3/1/2024 10:00 by Windographer 5.0\n\nLatitude = S 12.500000\nLongitude = W 40.250000\n\n"
        "Time stamps indicate the end of the time step.\n\n"
        "Date/Time\tSpeed 80 m A [km/h]\tDirection 78 m [°]\t\n"
        "2024-03-01 00:10\t36\t99\n2024-03-01 00:20\t9999\t9999\n".encode("cp1252")
    )
    np.testing.assert_allclose(wind_of(frame), [[10, 99], [np.nan] * 2])
    assert [frame.attrs[key] for key in ("time_label", "latitude", "longitude")] == ["end", -12.5, -40.25]


def test_nrg_in_feet_and_mph(read):
    frame = read(
        "Time Zone:\tUTC+5:30\n\nChannel:\t1\nType:\tAnemometer\nHeight:\t100.00\n\nData\n"
        "Timestamp\tCh1_Anem_100.00ft_N_Avg_mph\tCh2_Vane_90.00ft_N_Avg_Deg\tCh2_Vane_90.00ft_N_GustDir_Deg\n"
        "2024-03-01 05:30:00\t10\t200\t190\n2024-03-01 05:40:00\t20\t210\t190\n"
    )
    np.testing.assert_allclose(wind_of(frame), [[4.4704, 200], [8.9408, 210]])
    assert (frame.index[0].hour, frame.attrs["heights"]["Ch1_Anem_100.00ft_N_Avg_mph"]) == (
        0,
        pytest.approx(30.48),
    )


def test_windcube_with_a_position(read):
    frame = read(
        "HeaderSize=3\nGPS Location=Lat:41.240000N, Long:70.100000W\ntimezone=UTC-4\n****\n"
        "Timestamp (end of interval)\t40m Wind Speed (m/s)\t40m Z-wind (m/s)\t\n2024/03/01 00:10\t5\t0.1\t\n"
    )
    assert (frame.index[0].hour, frame.attrs["latitude"], frame.attrs["longitude"]) == (4, 41.24, -70.1)


def test_a_single_day_of_zephir(read):
    frame = read(
        "CSV Converter: v1.209,Time sync: UTC -2.5 hrs,Time stamps indicate the beginning of the averaging "
        "period\n"
        "Reference,Time and Date,Met Wind Speed (m/s),Horizontal Wind Speed (m/s) at 99m\n"
        "1,02/03/2024 00:00:00,3,7.5\n2,02/03/2024 00:10:00,3,9998\n"
    )
    np.testing.assert_array_equal(wind_of(frame), [[7.5], [np.nan]])
    assert frame.index[0] == pd.Timestamp("2024-03-02 02:30Z")


def test_a_knmi_download(read):
    frame = read(
        "# STN         LON(east)   LAT(north)  ALT(m)      NAME\n"
        "# 999         4.500       52.250      4.40   Ergens\n"
        "# STN,YYYYMMDD,HH,   DD,   FF,    P\n"
        "  999,20240301,   23,    0,    0, 9999\n  999,20240301,   24,  990,   10,10001\n"
        "  999,20240302,    1,  360,   99,     \n"
    )
    np.testing.assert_array_equal(wind_of(frame), [[0, np.nan], [1, np.nan], [9.9, 0]])
    assert (frame.index[1], frame["P"].iloc[0], frame.attrs["latitude"]) == (
        pd.Timestamp("2024-03-02T00Z"),
        999.9,
        52.25,
    )


@pytest.mark.parametrize(
    "text",
    [
        "# STN,YYYYMMDD,DDVEC,FHVEC,FG\n999,20240301,200,40,55\n999,20240302,210,50,60\n",
        "STATIONS_ID;MESS_DATUM;QN_3;FX;FM;eor\n1;20240301;10;12;5.5;eor\n1;20240302;10;13;6;eor\n",
    ],
)
def test_daily_means_start_at_their_date(text, read):
    frame = read(text)
    assert (wind_of(frame)[:, 0].tolist(), frame.attrs["time_label"]) == ([5.5, 6], "start")


def test_dwd_ten_minutes_were_in_cet_until_2000(read):
    frame = read(
        "STATIONS_ID;MESS_DATUM;QN;FF_10;DD_10;eor\n1;199912312350;3;4.0;-999;eor\n"
        "1;200001010000;3;-999;360;eor\n"
    )
    assert list(frame.index) == list(pd.to_datetime(["1999-12-31 22:50", "2000-01-01 00:00"], utc=True))
    np.testing.assert_array_equal(frame[["FF_10", "DD_10"]], [[4, np.nan], [np.nan, 360]])


def test_a_dwd_archive(read):
    members = {
        "Metadaten_Geographie_1.txt": "Stations_id;Geogr.Breite;Geogr.Laenge;von_datum\n1;50;7;19900101\n"
        "1;50.5;7.5;20000101\n",
        "Metadaten_Geraete_Windgeschwindigkeit_1.txt": "Stations_ID;Geberhoehe ueber Grund [m]\n1;12\n"
        "generiert: heute\n",
        "Metadaten_Parameter_1.txt": "Stations_ID;Bis_Datum;Parameter;Zusatz-Info\n"
        "1;20010331;F;Stundenwerte in MEZ\n",
        "Metadaten_Parameter_1.html": "<html>",
        "Metadaten_Fehlwerte_1.txt": "Stations_ID;Von_Datum\n",
        "produkt_ff_stunde_1.txt": "STATIONS_ID;MESS_DATUM;QN_3;F;D;eor\n1;2001030100;10;4.2;990;eor\n"
        "1;2001030101;10;5;10;eor\n",
    }
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    frame = read(content.getvalue())
    assert frame.index[0] == pd.Timestamp("2001-02-28 23:00Z")  # The hours up to 2001-03-31 are in MEZ.
    np.testing.assert_array_equal(wind_of(frame), [[4.2, np.nan], [5, 10]])
    assert (frame.attrs["heights"], frame.attrs["latitude"]) == ({"F": 12}, 50.5)


NDBC = {
    "real time": "#YY  MM DD hh mm WDIR WSPD GST  PRES\n#yr  mo dy hr mn degT m/s  m/s   hPa\n"
    "1998 03 01 01 00  MM   MM  MM    MM\n1998 03 01 00 00  99  5.0 6.0 999.0\n",
    "until 1998": "YY MM DD hh WD  WSPD GST  BAR\n98 03 01 00 099 05.0 06.0 0999.0\n"
    "98 03 01 01 999 99.0 99.0 9999.0\n",
    "continuous": "YYYY MM DD hh mm DIR SPD GDR GSP GMN PRES\n1998 03 01 00 00 99 5.0 100 6.0 10 999\n"
    "1998 03 01 01 00 999 99.0 999 99.0 99 9999\n",
}


@pytest.mark.parametrize("case", NDBC)
def test_ndbc(case, read):
    frame = read(NDBC[case])
    np.testing.assert_array_equal(wind_of(frame), [[5, 99, 6], [np.nan] * 3])
    np.testing.assert_array_equal(frame.iloc[:, -1], [999, np.nan])
    assert frame.index[1] == pd.Timestamp("1998-03-01 01:00Z")


@pytest.mark.parametrize("stamps", [("2024-03-01T02:00", "2024-03-01T03:00"), (1709251200, 1709254800)])
def test_open_meteo_keeps_one_offset(stamps, read):
    frame = read(
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "52.5,13.5,38.0,7200,Europe/Berlin,GMT+2\n\n"
        f"time,windspeed_100m (km/h),winddirection_100m (°)\n{stamps[0]},36.0,99\n{stamps[1]},99.0,100\n"
    )
    np.testing.assert_allclose(wind_of(frame), [[10, 99], [27.5, 100]])
    assert (frame.index[0], frame.attrs["longitude"]) == (pd.Timestamp("2024-03-01T00Z"), 13.5)
