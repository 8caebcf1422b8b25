"""The report of a whole synthetic mast, down to P90, held to the calls that it sums up."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from report_page import NASTY, Page

import xmcp
from xmcp import McpError, McpWarning
from xmcp.report import markup

FORMULA = "=1+1"
FIT = {"method": "variance_ratio", "sectors": 4}
TURBINE = {
    "power_curve": xmcp.tutorial.power_curve(),
    "losses": {"wakes": 0.1, NASTY: 0.05},
    "terms": {FORMULA: 0.02},
    "energy_terms": {"curve": 0.03},
    "horizon": 15,
}


@cache
def raw():
    return xmcp.tutorial.whole_mast()


@cache
def era5():
    return xmcp.tutorial.reference().sel(time=slice("2015", None))


@cache
def hub():
    return raw().mcp.profile().mcp.to_height(120, by="sector")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("report")


@pytest.fixture(scope="module")
def page(folder):
    settings = {"hub_height": 120, "tables": folder / "tables", "compare": (), **TURBINE, **FIT}
    return Page(raw().mcp.report(era5(), folder / "report.html", **settings))


@pytest.fixture
def written(tmp_path, monkeypatch):
    """A report without its pictures."""
    monkeypatch.setattr(markup, "_svg", lambda *args: b"")
    return lambda site, **more: Page(site.mcp.report(era5(), tmp_path / "a.html", compare=(), **FIT, **more))


def test_the_first_screen_has_the_p90_of_the_chain_of_calls(page):
    density = raw().mcp.air_density(120)
    expected = hub().mcp.uncertainty(era5(), statistic="energy", air_density=density, **TURBINE, **FIT)
    p90, in_one_year = expected.exceedance.sel(probability="P90"), expected.exceedance_by_years[0, 2]
    for value in (expected.estimate, p90, in_one_year):
        assert f"{value:,.0f} MWh" in page.text["result"]
    assert "extrapolated from 100 m" in page.text["result"]
    assert "raised none" in page.text["warnings"]
    names = {"site": raw(), "reference": era5(), "power_curve": TURBINE["power_curve"], "xmcp": xmcp}
    assert eval(page.call, names).equals(expected)


def test_the_tables_add_up(page):
    energy, budget = page.table("energy")["MWh a year"], page.table("uncertainty")
    assert energy.iloc[-1] == pytest.approx(energy.iloc[0] * 0.9 * 0.95)
    assert energy.iloc[-1] == pytest.approx(energy.iloc[:-1].sum())
    np.testing.assert_allclose(np.sqrt((budget.iloc[:-1] ** 2).sum()), budget.loc["Total"], rtol=1e-6)
    assert budget.loc["curve", "Of energy (%)"] == pytest.approx(3)
    assert budget.loc["Shear to this height", "Of speed (%)"] > 0
    exceeded = page.table("exceedance").loc["15 years"]
    assert exceeded["P90 (MWh)"] == pytest.approx(energy.iloc[-1] - 1.28155 * budget.iloc[-1, -1], rel=1e-5)
    sectors = page.table("sectors")
    assert sectors.iloc[:-1, [0, -1]].sum().tolist() == pytest.approx([100, energy.iloc[0]])


def test_the_table_by_month_and_hour(page):
    speed = hub().mcp.long_term(era5(), **FIT).wind_speed.to_series()
    means = speed.groupby([speed.index.hour, speed.index.month]).mean().unstack()
    table = page.table("month_hour")
    np.testing.assert_allclose(table.iloc[:24, :12], means, rtol=1e-6)
    assert table.loc["All", "Year"] == pytest.approx(speed.mean())


def test_the_mast_is_described(page):
    assert {"sensors", "cleaning", "shadow", "shear", "turbulence", "density"} < set(page.text)
    findings = raw().mcp.findings().to_dataframe()
    assert page.table("findings")["Samples"].tolist() == findings.samples.tolist()
    np.testing.assert_allclose(page.table("shear")["Exponent"], raw().mcp.shear("sector").exponent, rtol=1e-6)
    assert page.table("wind").columns.tolist() == ["Long term", "Campaign, extrapolated"]
    assert "measured" not in page.text["data"].lower()


def test_the_folder_has_the_tables_of_the_page_and_text_stays_text(page, folder):
    assert {path.name: path.read_bytes() for path in (folder / "tables").iterdir()} == page.files
    assert f"'{FORMULA}" in page.table("uncertainty").index
    assert page.table("energy").index[2] == f"Loss: {NASTY}"
    assert NASTY in page.text["energy"]
    assert "script" not in {tag for tag, _ in page.tags}


def test_a_profile_gives_its_top_and_says_what_was_assumed(written):
    profile = raw().mcp.profile()
    page = written(profile, power_curve=TURBINE["power_curve"])
    gross = profile.sel(height=100).mcp.long_term(era5(), **FIT).mcp.energy(TURBINE["power_curve"]).energy
    for words in (f"{gross:,.0f} MWh", "at 100 m", "density is not known", "energy is gross", "a full P90"):
        assert words in page.text["result"]
    assert {"shear", "turbulence"} < set(page.text)
    assert not {"sensors", "shadow", "density"} & set(page.text)
    names = {"site": profile, "reference": era5(), "power_curve": TURBINE["power_curve"], "xmcp": xmcp}
    assert float(eval(page.call, names).estimate) == pytest.approx(float(gross))


def test_an_extrapolated_series_is_not_called_measured(written):
    page = written(hub())
    assert "at 100 m, extrapolated to 120 m" in page.text["head"]
    assert "Measured" not in page.text["wind"]
    assert "iced" in page.text["cleaning"]
    assert "mcp.clean" not in page.call


def test_exclusions_reach_a_whole_mast(written):
    log = pd.DataFrame({"Sensor": ["All"], "Start": ["2023-06-01"], "Stop": ["2023-06-01"]})
    findings = written(raw(), exclude=log).table("findings")
    assert findings[findings.Cause == "excluded"].Samples.tolist() == [144] * 8


def test_what_a_mast_cannot_show_is_on_the_page_and_not_raised(written):
    assert "no thermometer" in written(raw().filter(regex="^(Spd|Dir)")).text["result"]


def test_the_warning_of_an_earlier_call_is_repeated(written):
    site = raw()[["Spd100mA", "Dir98m"]].copy()
    site.iloc[5, 0] = 9999
    with pytest.warns(McpWarning, match="impossible value"):
        site = site.mcp.wind()
    assert "impossible value" in written(site).text["result"]


def test_a_smoothed_series_is_doubted_once(tmp_path, written):
    with pytest.warns(McpWarning, match="kept only") as caught:
        path = hub().mcp.report(era5(), tmp_path / "a.html", compare=(), power_curve=TURBINE["power_curve"])
    assert len(caught) == 1
    assert "kept only" in Page(path).text["result"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"losses": {"wakes": 0.1}}, "need a power_curve"),
        ({"tables": "no/such/folder"}, "tables= takes a folder"),
        ({"tables": True}, "tables= takes a folder"),
        ({"shear_by": "sectr"}, "Did you mean 'sector'"),
        ({"hub_height": 150}, "height"),
    ],
)
def test_refusals(written, tmp_path, settings, message):
    with pytest.raises(McpError, match=message):
        written(hub(), **settings)
    assert not list(tmp_path.iterdir())
