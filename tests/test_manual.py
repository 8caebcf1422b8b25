"""The code in the README, the manual and the examples runs, and the manual's links lead somewhere."""

import re
import runpy
import shutil
import sys
import warnings
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pandas as pd
import pytest

import xmcp
from xmcp.checks.wording import CAUSES

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "CONTRIBUTING.md",
    *sorted((ROOT / "docs").rglob("*.md")),
]
# The example that downloads runs in tests/report, through a mock.
EXAMPLES = [
    path for path in sorted(ROOT.glob("examples/[a-z]*.py")) if "fetch_" not in path.read_text("utf-8")
]
CODE = {page: re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M) for page in PAGES}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", [page for page in PAGES if CODE[page]], ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page):
    """A block that is meant to warn says so in a comment, `# warns: some words of the message`."""
    namespace = {"__name__": "__main__"}
    for number, block in enumerate(CODE[page], 1):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", xmcp.McpWarning)
            exec(compile(block, f"{page.name}, block {number}", "exec"), namespace)
        said, meant = [str(each.message) for each in caught], re.findall(r"# warns: (.+)", block)
        assert [text for text in said if not any(words in text for words in meant)] == [], block
        assert [words for words in meant if not any(words in text for text in said)] == [], block
    assert namespace["xmcp"] is xmcp


def test_the_readme_takes_real_files_to_a_report(data):
    (code,) = re.findall(r"^```py\n(.*?)^```", PAGES[0].read_text("utf-8"), re.S | re.M)
    for path in (*data.glob("mast/demo_mast*"), *data.glob("reanalysis/merra2_demo_*")):
        shutil.copy(path, ".")
    xmcp.tutorial.power_curve().rename("power (kW)").rename_axis("speed (m/s)").to_csv("turbine.csv")
    with pytest.warns(xmcp.McpWarning):  # the mast has dead sensors, and its clock is off
        exec(code, names := {})
    assert len(code.splitlines()) <= 10
    headline = r"Long-term mean speed at 100 m</span><strong>7\.[78]\d\xa0m/s"
    page = Path("report.html").read_text("utf-8")
    assert re.search(headline, page)
    p90 = re.search(r"P90 over the next 20 years</span><strong>([\d,]+)\xa0MWh", page)[1].replace(",", "")
    assert abs(int(p90) - names["result"].exceedance.sel(probability="P90")) < 1  # the page has whole MWh


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.name)
def test_an_example_runs(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script)])
    monkeypatch.syspath_prepend(script.parent)
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"\d\.\d", capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs/reference.md").read_text("utf-8")
    listed = re.findall(r"^   (?:~McpAccessor\.)?(\w+)$", text, re.M) + re.findall(r"`\.?([\w.]+)`", text)
    names = {*xmcp.__all__, *dir(pd.DataFrame.mcp)}
    assert names - {name.removeprefix("mcp.") for name in listed} == set()


@pytest.mark.parametrize(
    ("page", "names"),
    [("checks", CAUSES), ("methods", xmcp.methods.METHODS | xmcp.methods.CLIMATE_METHODS)],
    ids=["causes", "methods"],
)
def test_the_tables_have_a_row_for_each_of_these_and_no_other(page, names):
    text = (ROOT / f"docs/explanations/{page}.md").read_text("utf-8")
    tables = "".join(re.findall(r"^\| (?:Cause|Name) \|.*\n((?:\|.*\n)+)", text, re.M))
    first_cells = "".join(re.findall(r"^\|([^|]*)", tables, re.M))
    assert set(re.findall(r"`(\w+)`", first_cells)) == set(names)


def test_every_picture_is_drawn_by_the_code_above_it():
    block = runpy.run_path(str(ROOT / "docs/pictures.py"))["BLOCK"]
    drawn = {Path(name).name for page in PAGES for _, name in block.findall(page.read_text("utf-8")) if name}
    assert drawn == {path.name for path in ROOT.glob("docs/images/*.png")}
