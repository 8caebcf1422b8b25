"""The report, read as a browser would read it, and held to the calls that it sums up."""

import base64
import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from report_page import NASTY, Page

import xmcp
from xmcp import McpError, McpWarning
from xmcp.accessor import output
from xmcp.report import markup


def weather(seed=0, start="2017"):
    rng, time = (
        np.random.default_rng(seed),
        pd.date_range(start, "2023", freq="2h", inclusive="left", name="time"),
    )
    return pd.DataFrame(
        {"speed": 8 * rng.weibull(2, len(time)), "direction": rng.uniform(0, 360, len(time))}, time
    )


def noisy(frame, size, seed):
    return frame.assign(speed=np.abs(frame.speed + np.random.default_rng(seed).normal(0, size, len(frame))))


REFERENCE = weather()
MAST = noisy(REFERENCE.loc["2022"] * [1.1, 1], 0.8, 1)


def headline(result):
    return f"{result.estimate:.2f} m/s", f"{result.lower:.2f} to {result.upper:.2f} m/s"


@pytest.fixture
def written(tmp_path, monkeypatch):
    """A report without its pictures, which take most of the time, and the warnings that it raised."""
    monkeypatch.setattr(markup, "_svg", lambda *args: b"")

    def write(site, reference, **settings):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            path = site.mcp.report(reference, tmp_path / "report.html", **{"compare": (), **settings})
        return Page(path), [str(each.message) for each in caught]

    return write


def test_a_whole_page(tmp_path):
    raw = MAST.copy()
    raw.iloc[100:200, 0] = 30.5
    site = raw.rename(columns={"speed": NASTY}).mcp.wind(speed=NASTY, height=80, units="m/s")
    references = {"poor": noisy(REFERENCE, 2, 2), NASTY: REFERENCE}
    options = {"method": "variance_ratio", "sectors": 5, "horizon": 10, "confidence": 0.8}
    page = Page(site.mcp.report(references, tmp_path / "a.html", title=NASTY, compare=["linear"], **options))

    sections = "result uncertainty wind data cleaning reference fit methods warnings settings"
    assert list(page.text)[1:] == sections.split()
    expected = raw.mcp.clean().mcp.uncertainty(REFERENCE, **options)
    assert all(
        figure in page.text["result"] for figure in (*headline(expected), "80 % interval", "next 10 years")
    )
    assert "100 of 4,380 speeds" in page.text["cleaning"]
    assert "raised none" in page.text["warnings"]
    assert re.search(rf"variance_ratio \(used\) +{expected.estimate:.2f}", page.text["methods"])
    assert eval(page.call, {"site": site, "reference": REFERENCE, "xmcp": xmcp}).equals(expected)

    assert all(NASTY in page.text[part] for part in ("head", "data", "reference"))
    assert not {tag for tag, _ in page.tags} & {"script", "link", "iframe", "object"}
    assert not re.search(r"url\(|@import|https?:", page.source)
    assert {a["href"][1:] for tag, a in page.tags if tag == "a" and "download" not in a} <= set(page.text)
    images = [attrs for tag, attrs in page.tags if tag == "img"]
    assert len(images) == 11
    for image in images:
        assert image["alt"]
        assert ElementTree.fromstring(base64.b64decode(image["src"].partition(",")[2])).tag.endswith("svg")


def test_every_warning_is_shown_and_raised_once(written):
    site = noisy(MAST.loc["2022-01":"2022-05"], 3, 3).shift(freq="4h")
    site.iloc[5, 0] = 9999
    stepped = REFERENCE * np.where(REFERENCE.index.year < 2020, 0.8, 1)[:, None]
    page, raised = written(site, stepped, clean=False)
    for words in (
        "impossible value",
        "is weak",
        "concurrent months",
        "kept only",
        "lag='auto'",
        "in 2020-01",
    ):
        assert sum(words in message for message in raised) == 1
    assert all(message[1:] in page.text["warnings"] for message in raised)
    assert f"{len(raised)} warnings" in page.text["result"]
    assert "kept only" in page.text["result"]
    assert "do not use it for energy" in page.text["wind"]
    assert "did not clean" in page.text["cleaning"]


def test_a_short_reference_does_not_win_by_being_close(written):
    references = {"neighbour": MAST * [0.9, 1], "long": REFERENCE}
    page, _ = written(MAST, references, method="orthogonal")
    assert "rests on long" in page.text["reference"]
    assert headline(MAST.mcp.uncertainty(REFERENCE, method="orthogonal"))[1] in page.text["result"]


def test_a_method_that_takes_all_references(written):
    references = [noisy(REFERENCE, 1, 4), noisy(REFERENCE, 0.5, 5)]
    options = {"method": "multiple", "sectors": 1, "period": slice("2021", "2022")}
    page, raised = written(MAST, references, compare="linear", **options)
    assert all(
        figure in page.text["result"] for figure in headline(MAST.mcp.uncertainty(references, **options))
    )
    assert "references 0, 1" in page.text["result"]
    assert "r with reference 1" in page.text["fit"]
    assert f"{MAST.speed.corr(references[1].speed):.3f}" in page.text["fit"]
    assert any("leaves out the yearly means of reference 1" in message for message in raised)


def test_a_cleaned_and_filled_site_is_taken_as_it_is(written):
    table = pd.DataFrame(
        {"Sensor": ["All"], "Start": ["2022-03-01"], "Stop": ["2022-03-10"], "Reason": [NASTY]}
    )
    site = MAST[["speed"]].mcp.clean(table).mcp.fill_gaps(REFERENCE)
    lazy = REFERENCE.to_xarray().expand_dims(cell=1).chunk(time=9000)
    page, _ = written(site, lazy)
    assert f"120 excluded ({NASTY})" in page.text["cleaning"]
    assert "4,260 measured, 120 filled" in page.text["data"]
    assert "mcp.clean()" not in page.text["settings"]
    assert headline(site.mcp.uncertainty(REFERENCE))[1] in page.text["result"]


@pytest.mark.parametrize(
    ("reference", "settings", "message"),
    [
        (xr.concat([REFERENCE.to_xarray()] * 2, "x"), {}, r"grid\.mcp\.at"),
        (REFERENCE, {"sectrs": 4}, "Did you mean 'sectors'"),
        (REFERENCE, {"confidence": 90}, "confidence"),
        (REFERENCE, {"clean": "log.csv"}, "clean"),
    ],
)
def test_a_refusal_leaves_the_file(tmp_path, reference, settings, message):
    (tmp_path / "a.html").write_text("kept")
    with pytest.raises(McpError, match=message):
        MAST.mcp.report(reference, tmp_path / "a.html", **settings)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_a_filter_of_the_users_hides_nothing_from_the_page(tmp_path, written):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", McpWarning)
        path = MAST.loc["2022-01":"2022-04"].mcp.report(REFERENCE, tmp_path / "a.html", compare=())
    assert "concurrent months" in Page(path).text["warnings"]


@pytest.mark.parametrize(("value", "text"), [(np.nan, "–"), (-0.001, "0.0"), (-1.26, "−1.3"), (2, "+2.0")])
def test_numbers(value, text):
    assert markup.number(value, "+.1f") == text


@pytest.mark.filterwarnings("ignore:.*concurrent months:xmcp.McpWarning")
def test_reports_in_two_threads_keep_their_own_warnings(tmp_path, written, monkeypatch):
    both_inside, analyse = threading.Barrier(2, timeout=60), output.analyse

    def in_step(*args):
        both_inside.wait()
        analysis = analyse(*args)
        both_inside.wait()
        return analysis

    def report(name, site):
        return Page(site.mcp.report(REFERENCE, tmp_path / name, compare=(), method="variance_ratio"))

    monkeypatch.setattr(output, "analyse", in_step)
    with ThreadPoolExecutor(2) as pool:
        short, whole = pool.map(report, ["a.html", "b.html"], [MAST.loc["2022-01":"2022-04"], MAST])
    assert "concurrent months" in short.text["warnings"]
    assert "raised none" in whole.text["warnings"]
