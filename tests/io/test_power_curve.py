"""One synthetic curve in many forms, each of which must give the same power."""

import hashlib
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xmcp import McpError
from xmcp.io.power_curve import as_power_curve
from xmcp.io.sources import files_json

SPEEDS, KW = np.array([3, 5, 8, 11, 25.0]), np.array([0, 250, 1200, 3000, 3000.0])
AT, RIGHT = np.array([2, 4, 9.5, 25, 25.1]), [0, 125, 2100, 3000, 0]


def rows(form):
    return "".join(
        form.format(v=v, kw=kw, mw=kw / 1000, w=kw * 1000) for v, kw in zip(SPEEDS, KW, strict=True)
    )


def wtg(*densities, cut_out=25):
    points = rows('<DataPoint WindSpeed="{v}" PowerOutput="{w}" ThrustCoEfficient="0.8"/>')
    tables = "".join(
        f'<PerformanceTable AirDensity="{density}"><StartStopStrategy HighSpeedCutOut="{cut_out}"/>'
        f"<DataTable>{points}</DataTable></PerformanceTable>"
        for density in densities
    )
    heights = "<SuggestedHeights><Height>84</Height></SuggestedHeights>"
    return f'<?xml version="1.0"?><WindTurbineGenerator>{heights}{tables}</WindTurbineGenerator>'


OBJECTS = {
    "kW": pd.Series(KW, SPEEDS),
    "W by its size": pd.Series(KW * 1000, SPEEDS),
    "MW by its name": pd.Series(KW / 1000, SPEEDS, name="Power [MW]"),
    "unsorted": pd.Series(KW, SPEEDS).iloc[[3, 0, 4, 2, 1]],
    "windpowerlib's": pd.DataFrame({"wind_speed": SPEEDS, "value": KW * 1000}),
    "km/h": pd.DataFrame({"power_kW": KW, "speed [km/h]": SPEEDS * 3.6 + 1e-12}),
    "DataArray": xr.DataArray(KW / 1000, {"speed": SPEEDS}, attrs={"units": "MW"}),
    "a turbine's name": pd.Series(KW * 1000, SPEEDS, name="V90/3000"),
    "a rating in the name": pd.Series(KW, SPEEDS, name="V112 3 MW"),
    "dict": dict(zip(SPEEDS, KW, strict=True)),
    "cut-out as a step": [*zip(SPEEDS, KW, strict=True), (25, 0)],
}
FILES = {
    "NREL's": "Wind Speed [m/s],Power [kW],Cp [-],Ct [-]\n" + rows("{v},{kw},0.4,0.8\n"),
    "with an index": ",Wind Speed [m/s],Power [kW]\n" + rows("7,{v},{kw}\n"),
    "decimal commas": "v;P\nm/s;MW\n" + rows("{v};{mw}\n").replace(".", ","),
    "no header": rows("{v} {kw}\n"),
    "wtg": wtg(1.225),
    "a title and a remark": "Acme 3.0 MW,Mode 0\n\nSpeed,Power\n"
    + rows("{v},{kw}\n")
    + "\nSource: the maker\n",
    "thousands marks": "speed,power [kW]\n" + rows('{v:.0f},"{kw:,.0f}"\n'),
    "thousands marks in W": "speed,power\n" + rows('{v:.0f},"{w:,.0f}"\n'),
    "thousands points": "v;P [kW]\n" + rows("{v:.0f};{kw:,.0f}\n").replace(",", "."),
    "MW with three decimals": "v;P [MW]\n" + rows("{v:.0f};{mw:.3f}\n"),
    "exponents": rows("{v:.18e} {kw:.18e}\n"),
    "a W that is no unit": "speed,Power (W/ serrations)\n" + rows("{v},{kw}\n"),
    "no last line end": "speed,power\n" + rows("{v},{kw}\n").removesuffix(".0\n"),
}


@pytest.mark.parametrize("given", OBJECTS.values(), ids=OBJECTS)
def test_objects(given):
    np.testing.assert_allclose(as_power_curve(given).power(AT), RIGHT)


@pytest.mark.parametrize("text", FILES.values(), ids=FILES)
def test_files(text, tmp_path):
    (tmp_path / "turbine").write_text(text)
    np.testing.assert_allclose(as_power_curve(tmp_path / "turbine").power(AT), RIGHT)


def test_a_file_states_its_density_hub_height_and_cut_out(tmp_path):
    (tmp_path / "a.wtg").write_text(wtg(1.2, cut_out=22))
    (tmp_path / "a.csv").write_text("Air density: 1.2\nHub height (m): 84\n" + FILES["NREL's"])
    for name in ("a.csv", "a.wtg"):
        curve = as_power_curve(tmp_path / name)
        assert (curve.density, curve.hub_heights) == (1.2, (84,))
        assert curve.power(np.array(10.0), 1.2 * 0.95**3) == pytest.approx(2100)
    assert curve.power(np.array([22, 22.1])).tolist() == [3000, 0]


def test_a_wtg_file_gives_each_densitys_first_table_and_the_cut_in(tmp_path):
    thin = wtg(1.0).replace('"1200000.0"', '"900000.0"').partition("</SuggestedHeights>")[2]
    text = wtg(1.225).replace("</WindTurbineGenerator>", thin)
    text = text.replace("</WindTurbineGenerator>", thin.replace("900000", "500000"))  # a quieter mode
    (tmp_path / "a.wtg").write_text(text.replace("HighSpeedCutOut", 'LowSpeedCutIn="4.5" HighSpeedCutOut'))
    curve = as_power_curve(tmp_path / "a.wtg")
    assert [curve.power(np.array([4.0, 8.0]), rho).tolist() for rho in (1.0, 1.225)] == [[0, 900], [0, 1200]]


def test_stall_control_scales_the_power(tmp_path):
    (tmp_path / "a.wtg").write_text(wtg(1.225).replace("Generator>", 'Generator ControlSystem="Stall">', 1))
    assert as_power_curve(tmp_path / "a.wtg").power(np.array(20.0), 1.0) == pytest.approx(3000 / 1.225)


def test_a_pow_file(tmp_path):
    cells = ["Acme, 90m", 90, 0, 22, 3.5, *np.interp(range(1, 31), SPEEDS, KW), "Towers:\n80\n100"]
    (tmp_path / "a.pow").write_text("".join(f'"{cell}"\n' for cell in cells))
    power = as_power_curve(tmp_path / "a.pow").power(np.array([3.4, 4, 9.5, 22, 22.1]))
    assert power.tolist() == [0, 125, 2100, 3000, 0]


@pytest.mark.parametrize("header", ["speed,1.225,1.0", "speed,P 1.225 kg/m3 [kW],P 1.0 kg/m3 [kW]"])
def test_a_column_for_each_density(header, tmp_path):
    (tmp_path / "a.csv").write_text(f"{header}\n" + rows("{v},{kw},{kw}\n").replace("1200.0\n", "900\n"))
    curve = as_power_curve(tmp_path / "a.csv")
    assert [curve.power(np.array(8.0), rho) for rho in (1.0, 1.225)] == [900, 1200]


def test_a_workbook_and_its_digest(tmp_path):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["Acme"]}).to_excel(book, sheet_name="Cover")
        pd.DataFrame({"v": SPEEDS, "P [MW]": KW / 1000}).to_excel(book, sheet_name="Curve", startrow=2)
    np.testing.assert_allclose(as_power_curve(path).power(AT), RIGHT)
    assert json.loads(files_json(path))[0]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


def test_a_turbine_for_light_winds_may_stop_early():
    assert as_power_curve(pd.Series(KW, SPEEDS / 2)).power(np.array([12.5, 13])).tolist() == [3000, 0]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (pd.Series(KW / 1000, SPEEDS), r"may be in MW.*'power \[MW\]'"),
        (pd.Series(KW / 3000, SPEEDS, name="Power [-]"), "normalised"),
        (pd.Series(KW[:-1], SPEEDS[:-1]), "no cut-out"),
        (pd.Series(KW, SPEEDS * 3.6), "km/h"),
        (pd.Series(KW, [3, 5, 8, 8, 25]), "several powers at 8 m/s"),
        (pd.DataFrame({"speed": SPEEDS, "power a": KW, "power b": KW}), "one of power"),
        (3000, "not this int"),
        ("no such file.csv", "no file"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(McpError, match=message):
        as_power_curve(given)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "<a/>",
        "<a",
        '<!DOCTYPE a [<!ENTITY b "c">]><a/>',
        "v,p\n1,2\n3,x\n",
        "v,p\n,20\n" + rows("{v},{kw}\n"),
        FILES["NREL's"].replace("\n8.0", "\neight"),
    ],
)
def test_bad_files(text, tmp_path):
    (tmp_path / "bad").write_text(text)
    with pytest.raises(McpError, match="bad"):
        as_power_curve(tmp_path / "bad")
