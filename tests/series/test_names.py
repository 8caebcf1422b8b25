"""What the names that analysts give their columns are taken for."""

import pytest

from xmcp.series import names
from xmcp.series.choose_sensors import understood
from xmcp.series.names import describe


@pytest.mark.parametrize(
    ("name", "role", "height", "unit"),
    [
        ("WS_80_Min", "other", 80, None),
        ("Wind speed 10 min 80m", "speed", 80, None),
        ("speed_100m_err", "other", 100, None),
        ("Velocidad 80m incertidumbre", "other", 80, None),
        ("T(C)", "other", None, "C"),
        ("WindDir_78_D1_WVT", "direction", 78, None),
        ("WindDir_78_SD1_WVT", "other", 78, None),
        ("WS80A", "speed", 80, None),
        ("ws_40_north_stddev", "std", 40, None),
        ("WS1_80", "speed", 80, None),
        ("ws_h80", "speed", 80, None),
        ("A12_WindSpeed", "speed", None, None),
        ("WS_80_5m", "speed", 80.5, None),
        ("WS80p5m", "speed", 80.5, None),
        ("Ch12_2m_Spd", "speed", 2, None),
        ("Speed 100'", "speed", 30.48, None),
        ("70米风速标准差", "std", 70, None),
        ("spd80mBmax", "gust", 80, None),
        ("Vitesse 80m écart-type", "std", 80, None),
        ("Veleta 78m", "direction", 78, None),
        ("Wind speed 80m (boom A)", "speed", 80, None),
        ("Wind Speed (max mph)", "gust", None, "mph"),
        ("SpeedKn", "speed", None, "Kn"),
        ("wind_speed_10m:kn", "speed", 10, "kn"),
        ("WindSpeed_mi_h", "speed", None, "mi_h"),
        ("Скорость ветра, км/ч", "speed", None, "км/ч"),
        ("Speed (furlongs)", "speed", None, "furlongs"),
    ],
)
def test_a_name(name, role, height, unit):
    sensor = describe(name, {})
    assert (sensor.role, sensor.height, sensor.unit) == (role, height, unit)


@pytest.mark.parametrize(
    "roles",
    [
        {"WS_60_Avg": "speed", "WS_60_Min": "other", "WD_60_Avg": "direction", "WD_60_Min": "other"},
        {"wind_speed_10_min": "speed", "wind_gust_10_min": "gust"},
        {"V1_80m_Avg": "speed", "V1_80m_SD": "std", "D1_78m_Avg": "direction", "D1_78m_SD": "other"},
        {"V1_80m": "other", "Speed": "speed", "Dir": "direction"},
        {"ff_10min": "speed", "ff_10max": "gust"},
        {"V1": "other", "Dir": "direction"},
        {"u10": "u", "v100": "v", "Dir": "direction"},
    ],
)
def test_names_in_view_of_each_other(roles):
    assert {s.name: s.role for s in understood([describe(name, {}) for name in roles])} == roles


@pytest.mark.parametrize(
    ("name", "rated"),
    [
        ("Quality (Station Height 60m)", [(60, "%")]),
        ("40m Data Availability (%)", [(40, "%")]),
        ("Packets in Average at 98m", [(98, "count")]),
        ("Turbu. Quality (Station Height 60m)", []),
        ("Quality(S/N*10) at 50 m", []),
        ("Availability", []),
    ],
)
def test_quality_columns(name, rated):
    assert [(s.height, s.unit) for s in names.quality_columns([names.describe(name, {})])] == rated


def test_windfarmers_names_have_the_height_in_their_sensor():
    assert [names.describe(f"M1~{sensor}~Mean", {}).height for sensor in ("ws80N", "wd77")] == [80, 77]
