"""The report of one series, read as a browser would read it, and held to the calls that it sums up."""

import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from report_page import NASTY

import xmcp
from xmcp import McpError, McpWarning
from xmcp.report import markup
from xmcp.report.table import Table

LINE = {"method": "variance_ratio", "sectors": 4}


def weather():
    rng, time = (
        np.random.default_rng(0),
        pd.date_range("2012", "2023", freq="3h", inclusive="left", name="time"),
    )
    u, v = (pd.Series(rng.normal(0, 17, len(time))).ewm(alpha=0.2).mean().to_numpy() for _ in "uv")
    return pd.DataFrame({"speed": np.hypot(u, v), "direction": np.degrees(np.arctan2(u, v)) % 360}, time)


def noisy(frame, size, seed):
    return frame.assign(speed=np.abs(frame.speed + np.random.default_rng(seed).normal(0, size, len(frame))))


REFERENCE = weather()
MAST = noisy(REFERENCE.loc["2022"] * [1.1, 1], 0.8, 1)


def has_headline(page, result):
    figures = f"{result.estimate:.2f} m/s", f"{result.lower:.2f} to {result.upper:.2f} m/s"
    return all(figure in page.text["result"] for figure in figures)


def test_the_default_is_the_plain_call_beside_the_standard_methods(written):
    page = written(MAST, REFERENCE, compare=("linear", "variance_ratio", "matrix"))
    expected = MAST.mcp.uncertainty(REFERENCE)
    assert has_headline(page, expected)
    means = page.table("methods")["Mean speed (m/s)"]
    assert means.index.tolist() == ["auto (used)", "linear", "variance_ratio", "matrix"]
    assert means.iloc[0] == pytest.approx(float(expected.estimate), rel=1e-4)
    line = MAST.mcp.long_term(REFERENCE, method="linear").mcp.summary().mean_speed
    assert means["linear"] == pytest.approx(float(line))
    np.testing.assert_allclose(page.table("fit")["Slope"], 1.1, atol=0.06)
    assert page.run(site=MAST, reference=REFERENCE)["speed"].equals(expected)


def test_the_script_fails_on_other_data(written):
    page = written(MAST, REFERENCE, **LINE)
    with pytest.raises(AssertionError):
        page.run(site=MAST * [1.01, 1], reference=REFERENCE)


def test_options_are_passed_on_and_written_as_python(written):
    options = {
        "method": xmcp.methods.Linear(through_origin=True),
        "sectors": np.array([0, 90, 200]),
        "lag": pd.Timedelta(0),
        "period": slice(pd.Timestamp("2012-01-01"), "2022"),
        "horizon": 10,
        "confidence": 0.8,
        "terms": {NASTY: np.float64(0.02)},
    }
    page, expected = written(MAST, REFERENCE, **options), MAST.mcp.uncertainty(REFERENCE, **options)
    assert has_headline(page, expected)
    assert page.run(site=MAST, reference=REFERENCE)["speed"].equals(expected)
    assert " at 0x" not in page.source


def test_findings_recovery_and_checklist(written):
    site = MAST.drop(MAST.loc["2022-02-01":"2022-02-14"].index)
    site.loc["2022-06-01":"2022-06-15", "speed"] = 0.0
    with pytest.warns(McpWarning) as caught:
        page = written(site, REFERENCE, **LINE)
    assert len(caught) == 1
    (found,) = page.table("findings").to_dict("records")
    assert (found["Action"], found["Samples"], found["First"]) == ("left out", 120, "2022-06-01")
    change = site.speed[site.speed > 0].mean() / site.speed.mean() - 1
    assert found["Change of mean (%)"] == pytest.approx(100 * change, rel=0.01)
    months = ["2022-01", "2022-02", "2022-06"]
    assert page.table("recovery_logged").loc[months, "speed"].tolist() == [100, 50, 100]
    assert page.table("recovery_cleaned").loc[months, "speed"].tolist() == [100, 50, 50]
    r = site.speed[site.speed > 0].corr(REFERENCE.speed)
    np.testing.assert_allclose(
        page.table("checklist")["This campaign"], [12, 100 * (1 - 29 / 365), np.nan, 11, r], rtol=1e-3
    )
    assert page.table("checklist")["Met"].tolist() == ["yes", "yes", "not known", "yes", "yes"]


def test_what_was_trusted_is_listed(written):
    site = MAST.copy()
    site.loc["2022-06-01":"2022-06-05", "speed"] = 7.0
    page = written(site.mcp.trust("stuck"), REFERENCE, **LINE)
    assert "stuck" in page.text["findings"]
    assert page.table("recovery_cleaned").loc["All", "speed"] == 100
    unchecked = written(site, REFERENCE, clean=False, **LINE)
    assert unchecked.table("recovery_cleaned").loc["All", "speed"] == 100
    assert unchecked.run(site=site, reference=REFERENCE)["speed"].estimate > 0


def test_a_filter_of_the_users_hides_nothing_from_the_page(written):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", McpWarning)
        page = written(MAST.loc["2022-01":"2022-04"], REFERENCE, **LINE)
    assert "doubted" in page.table("findings").Action.tolist()
    assert page.table("checklist")["Met"].iloc[0] == "no"


def test_a_short_reference_does_not_win_by_being_close(written):
    references = {"near": noisy(MAST, 0.3, 3), "poor": noisy(REFERENCE, 2, 2), NASTY: REFERENCE}
    page = written(MAST, references, **LINE)
    assert has_headline(page, MAST.mcp.uncertainty(REFERENCE, **LINE))
    assert page.table("references").index.tolist() == list(references)
    page.run(site=MAST, **{f"reference_{i}": each for i, each in enumerate(references.values())})


@pytest.mark.filterwarnings("ignore::xmcp.McpWarning")
def test_a_chain(written):
    neighbour = noisy(REFERENCE.loc["2021":"2022"], 1.5, 4)
    lidar = noisy(neighbour.loc["2022-03":"2022-05"] * [1.2, 1], 0.3, 5)
    page = written(lidar, {"mast": neighbour, "era5": REFERENCE})
    assert has_headline(page, lidar.mcp.uncertainty([neighbour, REFERENCE]))
    links = page.table("links")
    assert links.index.tolist() == ["Site to mast", "mast to era5"]
    np.testing.assert_allclose(links["Concurrent months"], [3, 24], rtol=0.01)
    assert links["Ratio of means"].iloc[0] == pytest.approx(1.2, rel=0.01)
    np.testing.assert_allclose(page.table("references")["Carried (%)"], [175 / 11, 900 / 11], rtol=0.01)


def test_a_saved_model_gives_the_figures(written, tmp_path):
    (MAST * [1.025, 1]).mcp.correlate(REFERENCE, **LINE).to_netcdf(tmp_path / "fit.nc")
    model = xmcp.open_model(tmp_path / "fit.nc")
    page, expected = written(MAST, REFERENCE, model=model), MAST.mcp.uncertainty(REFERENCE, model=model)
    assert has_headline(page, expected)
    assert expected.estimate > 1.015 * MAST.mcp.uncertainty(REFERENCE, **LINE).estimate
    assert page.run(site=MAST, reference=REFERENCE, model=model)["speed"].equals(expected)


def test_lazy_references_along_a_dimension(written):
    cells = xr.concat([noisy(REFERENCE, size, 6).to_xarray() for size in (2, 0.5)], "reference").chunk()
    page = written(MAST.to_xarray().expand_dims(cell=1), cells, **LINE)
    assert has_headline(page, MAST.mcp.uncertainty(cells.isel(reference=1), **LINE))
    page.run(site=MAST, reference=cells)


def test_a_clock_is_utc_only_if_something_says_so(written):
    assert "UTC" not in written(MAST, REFERENCE, **LINE).text["wind"]
    assert "UTC" in written(MAST.tz_localize("UTC"), REFERENCE, **LINE).text["wind"]


@pytest.mark.parametrize(
    ("reference", "settings", "message"),
    [
        (xr.concat([REFERENCE.to_xarray()] * 2, "x"), {}, "one place"),
        (REFERENCE, {"sectrs": 4}, "'sectors'"),
        (REFERENCE, {"confidence": 90}, "confidence"),
        (REFERENCE, {"clean": "log.csv"}, "clean"),
        (REFERENCE, {"losses": {"wakes": 0.1}}, "power_curve"),
        (REFERENCE, {"tables": "no/such/folder"}, "tables="),
        (REFERENCE, {"tables": True}, "tables="),
        (REFERENCE, {"hub_height": 150}, "height"),
        (REFERENCE, {"model": "fit.nc"}, "model="),
    ],
)
def test_a_refusal_leaves_the_file(tmp_path, reference, settings, message):
    (tmp_path / "a.html").write_text("kept")
    with pytest.raises(McpError, match=message):
        MAST.mcp.report(reference, tmp_path / "a.html", overwrite=True, **settings)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


@pytest.mark.parametrize("name", ["report.html", "findings/wind.csv"])
def test_only_a_report_s_own_files_are_replaced(written, tmp_path, name):
    (tmp_path / "findings").mkdir()
    (tmp_path / name).write_text("<!DOCTYPE html>,speed\nxmcp,7.5\n", "utf-8-sig")
    with pytest.raises(McpError, match="overwrite=True"):
        written(MAST, REFERENCE, tables=tmp_path / "findings", **LINE)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [tmp_path / name]
    assert "7.5" in (tmp_path / name).read_text("utf-8")
    written(MAST, REFERENCE, tables=tmp_path / "findings", overwrite=True, **LINE)
    other_headings = written(
        MAST.rename(columns={"speed": "ws"}), REFERENCE, tables=tmp_path / "findings", **LINE
    )
    assert {
        path.name: path.read_bytes() for path in (tmp_path / "findings").iterdir()
    } == other_headings.files


@pytest.mark.parametrize("text", ["=1+1", "\n@SUM(1)", " -2", "a;=x+1", "a\t+1", 'a;"=1', "a\r\n=1", "a,=1"])
@pytest.mark.parametrize("separator", ",;\t")
def test_text_stays_text_however_a_spreadsheet_splits_it(text, separator):
    content = Table.from_rows("t", ("Name", text), [(text, markup.number(1.5, ".1f"))]).csv.decode(
        "utf-8-sig"
    )
    cells = [
        cell for row in csv.reader(io.StringIO(content, newline=""), delimiter=separator) for cell in row
    ]
    assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))]
    assert next(csv.reader(io.StringIO(content, newline="")))[1].replace("'", "") == text


@pytest.mark.parametrize(("value", "text"), [(np.nan, "–"), (-0.001, "0.0"), (-1.26, "−1.3"), (2, "+2.0")])
def test_numbers(value, text):
    assert markup.number(value, "+.1f") == text
