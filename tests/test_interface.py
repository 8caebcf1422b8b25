"""The public surface, its help, and what importing does."""

import doctest
import inspect
import io
import re
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr
from synthetic import grid_of

import xmcp
from xmcp.core import progress
from xmcp.core.errors import require

CALLS = [name for name in dir(pd.DataFrame.mcp) if name != "plot"]
FIT_DEFAULTS = {
    "sectors": 12,
    "seasons": None,
    "averaging": None,
    "min_coverage": 0.9,
    "lag": "auto",
    "min_speed": 0,
    "min_samples": 30,
    "residuals": None,
    "use_filled": True,
    "seed": 0,
}


def test_one_accessor_serves_all_four_containers():
    assert {type(kind().mcp) for kind in (pd.DataFrame, pd.Series, xr.Dataset, xr.DataArray)} == {
        xmcp.McpAccessor
    }
    assert list(vars(pd.DataFrame().mcp)) == ["_obj"]
    assert sorted(dir(xmcp)) == sorted(xmcp.__all__)
    assert all(hasattr(xmcp, name) for name in xmcp.__all__)
    assert not hasattr(xmcp, "long_term")


@pytest.mark.parametrize("name", CALLS)
def test_help_shows_every_parameter_an_example_and_a_source(name):
    call = getattr(pd.DataFrame().mcp, name)
    text, parameters = inspect.getdoc(call), inspect.signature(call).parameters
    entries = re.findall(r"^\**(\w[\w, ]*?)(?: : .*)?\n    \S", text, re.MULTILINE)
    described = {word for line in entries for word in line.split(", ")}
    passed_on = {name for name, each in parameters.items() if each.kind is each.VAR_KEYWORD}
    assert set(parameters) <= described
    assert not passed_on or name == "report"  # which gives them to `uncertainty`
    assert ">>> " in text
    if "min_samples" in parameters and "seasons" in parameters:
        assert {key: parameters[key].default for key in FIT_DEFAULTS} == FIT_DEFAULTS
        assert re.search(r"\(20\d\d\)", text)


@pytest.mark.filterwarnings("ignore:Spd.*left out:xmcp.McpWarning")  # the faults planted in `whole_mast`
@pytest.mark.parametrize("name", [*CALLS, "Model", "open_model", "tutorial"])
def test_the_examples_in_help_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_examples(
        inspect.getdoc(getattr(xmcp if name in xmcp.__all__ else pd.DataFrame.mcp, name))
    )
    namespace = {"xmcp": xmcp, "pd": pd, "xr": xr}
    for example in examples:
        exec(example.source, namespace)
    assert examples


def test_using_xmcp_is_silent_and_leaves_global_state_alone():
    script = """
import sys, warnings
with warnings.catch_warnings(action="ignore"):  # pandas 2.2.0 asks for pyarrow
    import numpy as np, pandas as pd, xarray as xr
state = lambda: (list(warnings.filters), np.geterr(), dict(xr.get_options()), np.random.get_state()[2])
before, loaded = state(), set(sys.modules)
import xmcp
assert state() == before
assert not {"scipy", "dask", "pint", "matplotlib", "sklearn"} & (set(sys.modules) - loaded)
import pint
units = set(pint.get_application_registry().get()._units)
mast = xmcp.tutorial.mast().mcp.wind(units="kt")
mast.mcp.long_term(xmcp.tutorial.reference())
assert not {"matplotlib", "sklearn"} & set(sys.modules)
assert set(pint.get_application_registry().get()._units) == units and state()[1:] == before[1:]
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (run.stdout, run.stderr) == ("", "")


def test_a_missing_extra_gives_the_install_command():
    with pytest.raises(ImportError, match=r"Drawing needs absent_package.*pip install 'xmcp\[plot\]'"):
        require("absent_package.sub", "plot", "Drawing")


@pytest.mark.parametrize(("terminal", "wanted"), [(True, True), (True, False), (False, True)])
def test_a_bar_shows_only_on_a_terminal_and_when_wanted(site, reference, monkeypatch, terminal, wanted):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setitem(progress._STYLE, "delay", 0)
    site.mcp.correlate(grid_of(reference).chunk(time=5000), progress=wanted)
    assert ("tasks" in screen.getvalue()) == (terminal and wanted)
    assert list(progress.track(range(3), wanted, "things")) == [0, 1, 2]
    assert ("things" in screen.getvalue()) == (terminal and wanted)
