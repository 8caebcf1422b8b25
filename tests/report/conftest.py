import pytest
from report_page import Page

from xmcp.report import markup


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Write a report without its pictures, which take most of the time."""
    monkeypatch.setattr(markup, "_svg", lambda *args: b"")

    def write(site, reference, name="report.html", **settings):
        return Page(site.mcp.report(reference, tmp_path / name, **{"compare": (), **settings}))

    return write
