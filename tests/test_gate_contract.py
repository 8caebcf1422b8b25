"""Every call that makes a figure goes through the gate, once, whatever the container.

A site with a dead cup must give what the same site gives with a hole in its place.
"""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from every_call import ON_A_MAST, ON_A_SERIES
from synthetic import site_of, weather

import xmcp
from xmcp.series import standard

REFERENCE = weather(8766 * 4, start="2017-01-01").iloc[::3].copy()
SOUND = site_of(REFERENCE, period=slice("2018-01", "2019-12"))
DEAD = SOUND.index.to_series().between("2018-10-01", "2018-10-20")
HELD = {
    "DataFrame": lambda x: x,
    "Series": lambda x: x.wind_speed,
    "Dataset": lambda x: x.to_xarray(),
    "lazy Dataset": lambda x: x.to_xarray().chunk(time=2000),
}
# These give the data as they are, or say what is wrong with them. `consistency` is of the reference.
NO_FIGURE = {"wind", "to_dataset", "to_dataframe", "sensors", "flags", "trust", "findings", "consistency"}
STAY_LAZY = {"clean", "profile", "resample", "to_height"}  # these compute nothing, and so find nothing
CALLS = [name for name in ON_A_SERIES if name not in NO_FIGURE]


def with_speed(value):
    return SOUND.assign(wind_speed=SOUND.wind_speed.mask(DEAD, value))


def run(call, site):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", xmcp.McpWarning)
        return ON_A_SERIES[call](site, REFERENCE), caught


@cache
def with_a_hole(call, speed_alone):
    site = with_speed(np.nan)
    return run(call, site.wind_speed if speed_alone else site)[0]


@pytest.mark.parametrize("container", HELD)
@pytest.mark.parametrize("call", CALLS)
def test_a_dead_cup_counts_as_a_hole(call, container):
    got, caught = run(call, HELD[container](with_speed(0.0)))
    expected = with_a_hole(call, container == "Series")
    assert list(got) == list(expected)
    for name in expected:
        if expected[name].dtype.kind in "fi":
            np.testing.assert_allclose(got[name], expected[name], rtol=1e-6, atol=1e-9, err_msg=name)
    if container != "lazy Dataset" or call not in STAY_LAZY:
        assert len(caught) == 1
        table = got.mcp.findings().to_dataframe().query("cause == 'stuck'")
        assert table[["action", "samples"]].values.tolist() == [["left_out", DEAD.sum()]]


def passes_through_the_door(work, monkeypatch):
    """The first stamp of each table that `work` standardises."""
    seen, in_time_order = [], standard.time_axis

    def noting(table, *rest):
        seen.append(table.index[0])
        return in_time_order(table, *rest)

    monkeypatch.setattr(standard, "time_axis", noting)
    work()
    return seen


@pytest.mark.parametrize("call", [name for name in CALLS if name not in ("to_height", "ispe")])
def test_a_site_is_standardised_once(call, monkeypatch):
    assert passes_through_the_door(lambda: run(call, SOUND), monkeypatch).count(SOUND.index[0]) == 1


@pytest.mark.filterwarnings("ignore::xmcp.McpWarning")
@pytest.mark.parametrize("call", ["profile", "shear", "to_height", "summary", "turbulence", "findings"])
def test_a_whole_mast_is_standardised_once(call, monkeypatch):
    mast = xmcp.tutorial.whole_mast().iloc[:5000].drop(columns=["T2m", "P2m", "RH2m"])
    arguments = [120] if call == "to_height" else []
    assert len(passes_through_the_door(lambda: getattr(mast.mcp, call)(*arguments), monkeypatch)) == 1


def test_the_tables_have_every_call():
    others = {"at", "around", "plot", "report", "to_tab"}
    assert set(dir(pd.DataFrame.mcp)) - others <= {*ON_A_SERIES, *ON_A_MAST}
