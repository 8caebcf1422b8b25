"""The report of a whole synthetic mast, from its files down to P90, held to the calls that it sums up."""

import base64
import hashlib
import re
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from report_page import NASTY, Page

import xmcp
from xmcp import McpError

pytestmark = pytest.mark.filterwarnings("ignore::xmcp.McpWarning")

FORMULA = "=1+1"
FIT = {"method": "variance_ratio", "sectors": 4}
TURBINE = {"losses": {"wakes": 0.1, NASTY: 0.05}, "terms": {FORMULA: 0.02}, "energy_terms": {"curve": 0.03}}


@cache
def raw():
    return xmcp.tutorial.whole_mast()


@cache
def era5():
    return xmcp.tutorial.reference().sel(time=slice("2015", None)).mcp.to_dataframe()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("private")
    raw().to_csv(folder / "mast.csv")
    era5()[["wind_speed", "wind_direction"]].round(2).to_csv(folder / "era5.csv")
    xmcp.tutorial.power_curve().to_csv(folder / "curve.csv")
    (folder / "log.csv").write_text("Sensor,Start,Stop\nAll,2023-06-13,2023-06-13\n")
    return folder


@pytest.fixture(scope="module")
def inputs(folder):
    return xmcp.read_mast(folder / "mast.csv"), xmcp.read_mast(folder / "era5.csv").loc["2016":]


@pytest.fixture(scope="module")
def hub(inputs, folder):
    return inputs[0].mcp.profile(folder / "log.csv").mcp.to_height(120)


@pytest.fixture(scope="module")
def page(folder, inputs):
    words = {"title": NASTY, "client": f"Client {NASTY}", "author": f"Author {NASTY}"}
    files = {"power_curve": folder / "curve.csv", "exclude": folder / "log.csv", "tables": folder / "tables"}
    settings = {"hub_height": 120, "compare": ["linear"], **words, **files, **TURBINE, **FIT}
    return Page(inputs[0].mcp.report(inputs[1], folder / "report.html", **settings))


def test_the_first_screen_and_the_script_have_the_p90_of_the_calls(page, folder, inputs, hub, monkeypatch):
    expected = hub.mcp.uncertainty(
        inputs[1], statistic="energy", power_curve=folder / "curve.csv", **TURBINE, **FIT
    )
    p90, in_one_year = expected.exceedance.sel(probability="P90"), expected.exceedance_by_years[0, 2]
    for value in (expected.estimate, p90, in_one_year):
        assert f"{value:,.0f} MWh" in page.text["result"]
    monkeypatch.chdir(folder)
    assert page.run()["energy"].equals(expected)


def test_each_file_is_named_with_its_digest_and_without_its_folder(page, folder):
    names = ("mast.csv", "era5.csv", "log.csv", "curve.csv")
    digests = {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in names}
    assert page.table("files")["SHA-256"].to_dict() == digests
    assert folder.name not in page.source


def test_the_page_stands_alone_and_text_stays_text(page, folder):
    assert all(f"{role} {NASTY}" in page.text["head"] for role in ("Client", "Author"))
    assert not {tag for tag, _ in page.tags} & {"script", "link", "iframe", "object"}
    assert not re.search(r"url\(|@import|https?:", page.source)
    assert {a["href"][1:] for tag, a in page.tags if tag == "a" and "download" not in a} <= set(page.text)
    images = [attrs for tag, attrs in page.tags if tag == "img"]
    assert len(images) == 14
    for image in images:
        assert image["alt"]
        assert ElementTree.fromstring(base64.b64decode(image["src"].partition(",")[2])).tag.endswith("svg")
    assert {path.name: path.read_bytes() for path in (folder / "tables").iterdir()} == page.files
    assert f"'{FORMULA}" in page.table("uncertainty").index
    assert page.table("energy").index[2] == f"Loss: {NASTY}"
    assert "This page lacks" not in page.text["audit"]


def test_the_tables_add_up(page):
    energy, budget = page.table("energy")["MWh a year"], page.table("uncertainty")
    assert energy.iloc[-1] == pytest.approx(energy.iloc[0] * 0.9 * 0.95)
    assert energy.iloc[-1] == pytest.approx(energy.iloc[:-1].sum())
    assert page.table("methods")["Energy (MWh a year)"].iloc[0] == pytest.approx(energy.iloc[-1])
    np.testing.assert_allclose(np.sqrt((budget.iloc[:-1] ** 2).sum()), budget.loc["Total"], rtol=1e-6)
    assert budget.loc["curve", "Of energy (%)"] == pytest.approx(3)
    exceeded = page.table("exceedance").loc["20 years"]
    assert exceeded["P90 (MWh)"] == pytest.approx(energy.iloc[-1] - 1.28155 * budget.iloc[-1, -1], rel=1e-4)
    sectors = page.table("sectors")
    assert sectors.iloc[:-1, [0, -1]].sum().tolist() == pytest.approx([100, energy.iloc[0]])


def test_the_table_by_month_and_hour(page, hub, inputs):
    speed = hub.mcp.long_term(inputs[1], **FIT).wind_speed.to_series()
    means = speed.groupby([speed.index.hour, speed.index.month]).mean().unstack()
    np.testing.assert_allclose(page.table("month_hour").iloc[:24, :12], means, rtol=1e-6)


def test_the_mast_is_described(page):
    assert {"sensors", "findings", "shadow", "shear", "turbulence"} < set(page.text)
    findings = page.table("findings")
    assert findings[findings.First == "2023-06-13"].loc["Spd100mA", "Samples"] == 144
    logged = 100 * raw().Spd100mA.asfreq("10min").notna().resample("MS").mean()
    np.testing.assert_allclose(page.table("recovery_logged")["Spd100mA"].iloc[:-1], logged, atol=0.01)
    assert (page.table("recovery_cleaned") <= page.table("recovery_logged")).all(axis=None)
    assert page.table("checklist").loc["Measuring height over hub height"].iloc[0] == pytest.approx(100 / 120)


def test_a_profile_gives_its_top(written):
    profile, curve = raw().mcp.profile(), xmcp.tutorial.power_curve()
    page = written(profile, era5(), power_curve=curve, shear_by="sector", **FIT)
    gross = profile.sel(height=100).mcp.long_term(era5(), **FIT).mcp.energy(curve).energy
    assert f"{gross:,.0f} MWh" in page.text["result"]
    np.testing.assert_allclose(
        page.table("shear")["Exponent"], profile.mcp.shear("sector").exponent, rtol=1e-6
    )
    again = page.run(site=profile, reference=era5(), power_curve=curve)
    assert float(again["energy"].estimate) == pytest.approx(float(gross), rel=1e-4)
    with pytest.raises(McpError, match="raw mast"):
        written(profile, era5(), exclude=pd.DataFrame())


def test_an_extrapolated_series_keeps_its_findings_and_its_heights(written, hub):
    page = written(hub, era5(), **FIT)
    assert "at 100 m, extrapolated to 120 m" in page.text["head"]
    assert len(page.table("findings")) >= hub.mcp.findings().sizes["finding"] > 0


def test_the_history_of_the_demo_mast_s_sensors(written, data):
    mast = xmcp.read_mast(data / "mast/demo_mast.csv.gz", metadata=data / "mast/demo_mast_iea43.json")
    page = written(
        mast.loc["2016-06":"2016-09"], xmcp.read_mast(data / "reanalysis/merra2_demo_NE.csv.gz"), **FIT
    )
    assert set(np.ravel(page.table("sensor_history").loc["Spd80mN", "Height (m)"])) == {80}
    assert "° N" in page.text["head"]
