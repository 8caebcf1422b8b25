"""Names and units of quantities other than wind, against values from tables."""

import dask.array
import numpy as np
import pytest

from xmcp import McpError
from xmcp.series import quantities

NAMES = {
    "temperature": "T2m|t2m|T2M_degC|AirTC_Avg|Temp 80m [°C]|temperature_2m (°C)|tas|Lufttemperatur|tmpf|T2"
    "|Température|气温_10m|기온",
    "dew_point": "d2m|T2MDEW|dew_point_2m|Dew Point Temp (°C)|dwpf",
    "pressure": "P2m|sp|PS_hPa|BP_mbar_Avg|surface_pressure|PSFC|Stn Press (kPa)|Luftdruck|Presión|気圧",
    "sea_level_pressure": "msl|SLP|pressure_msl|mean_sea_level_pressure|psl",
    "humidity": "RH2m|RH|relative_humidity_2m (%)|Rel Hum (%)|hurs|Humidité",
    "specific_humidity": "QV2M|huss|Q2",
    "density": "air_density|Density [kg/m3]|RHOA",
    None: "Spd80mN|Dir78mS|BattMin|T2mStd|PTemp_C_Avg|Logger Temp|P [kW]|power_density|u10|TI|sst|D [deg]",
}


@pytest.mark.parametrize("quantity", NAMES)
def test_names(quantity):
    names = NAMES[quantity].split("|")
    assert {name: quantities.quantity_of(name, {}) for name in names} == dict.fromkeys(names, quantity)


def test_attributes_outrank_names():
    assert quantities.quantity_of("x", {"standard_name": "air_temperature"}) == "temperature"
    assert quantities.quantity_of("x", {"long_name": "2 metre dewpoint temperature"}) == "dew_point"
    assert quantities.quantity_of("Ch7", {"role": "pressure"}) == "pressure"
    assert quantities.unit_of("T_degC", {"units": "K"}) == "K"
    stated = [quantities.unit_of(name, {}) for name in ("T2M_degC", "Hs [m]", "AirTF", "T2m", "T (2 m)")]
    assert stated == ["degC", "m", "F", None, None]


@pytest.mark.parametrize(
    ("value", "unit", "to", "expected"),
    [
        (-40, "°F", "deg C", -40),
        (300, "K", "C", 26.85),
        (15, "degree_Celsius", "K", 288.15),
        (153, "0.1 degC", "K", 288.45),
        (1013.25, "mb", "Pa", 101325),
        (29.9213, "inHg", "hPa", 1013.25),
        (760, "mmHg", "kPa", 101.325),
        (1, "kW/m2", "W m**-2", 1000),
        (1, "W m-2", "W/m²", 1),
        (10, "ft", "m", 3.048),
        (10, "kt", "m s-1", 5.14444),
        (0.5, "1", "%", 50),
    ],
)
def test_conversion(value, unit, to, expected):
    assert quantities.convert(np.array([value]), unit, to, "x") == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("unit", "to"), [("K", "Pa"), ("blobs", "m"), ("deg", "%"), ("m**9**9**9", "m")])
def test_what_does_not_convert(unit, to):
    with pytest.raises(McpError, match="'x' is in"):
        quantities.conversion(unit, to, "x")


@pytest.mark.parametrize(
    ("quantity", "values", "first"),
    [
        ("temperature", [-5, 10, 30], 268.15),
        ("temperature", [268.15, 280, 300], 268.15),
        ("temperature", [23, 40, 80], 268.15),
        ("pressure", [950, 960, 592], 95000),
        ("pressure", [14, 14.2, 14.5], 96526.6),
        ("pressure", [95, 96, 97], 95000),
        ("humidity", [80, 1, 100], 0.8),
    ],
)
def test_the_size_tells_an_unstated_unit(quantity, values, first):
    lazy = quantities.to_si(dask.array.from_array(np.array(values, float), 1), quantity, None, "x")
    assert lazy.compute()[0] == pytest.approx(first)
