"""The example that goes from a logger's file and a position to the page, with a stand-in for the service."""

import runpy
from functools import partial
from pathlib import Path

import mock_services
import pytest
from report_page import Page

import xmcp
from xmcp.report import markup

EXAMPLE = Path(__file__).parents[2] / "examples" / "report_from_a_position.py"


@pytest.mark.filterwarnings("ignore::xmcp.McpWarning")
def test_from_a_position_to_a_page_whose_script_gives_its_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(markup, "_svg", lambda *args: b"")
    xmcp.tutorial.mast().to_csv("mast.csv")
    with mock_services.serving(xmcp.tutorial.reference()) as url:
        service = {"url": url, "cache": tmp_path / "cache"}
        runpy.run_path(str(EXAMPLE))["main"]("mast.csv", 53.3, -6.2, start=2020, end=2024, **service)
        page = Page(tmp_path / "report.html")
        monkeypatch.setattr(xmcp, "fetch_reference", partial(xmcp.fetch_reference, **service))
        speed = page.run()["speed"]
    truth = xmcp.tutorial.truth().loc["2020":"2024"].mcp.summary().mean_speed
    assert float(speed.estimate) == pytest.approx(float(truth), rel=0.03)
    assert f"{speed.estimate:.2f} m/s" in page.text["result"]
    assert "53.3000° N, 6.2000° W" in page.text["head"]
    assert "127.0.0.1" not in page.source
    assert tmp_path.name not in page.source
