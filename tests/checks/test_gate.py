"""What the gate does with findings, whichever check gave them."""

import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from synthetic import weather

from xmcp import McpError, McpWarning
from xmcp.checks import gate, wording
from xmcp.checks.finding import Finding, from_attrs
from xmcp.checks.table import findings_table
from xmcp.checks.trust import Trust

STUCK = Finding("cup", "stuck", "left_out", 0, 3_600_000_000, 500, 0.05)
STEP = Finding("cup", "step", "refused", 86_400_000_000, size=-0.1)
CLOCK = Finding("vane", "clock_offset", "corrected", size=2.0)


@gate.gated
def call(*findings, trust=None):
    """Stands for a public call. Its result holds the number of findings that it was to act on."""
    return pd.Series([len(gate.admit(findings, trust or Trust()))])


def warnings_of(*findings, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*findings, **options)
    return result, caught


def test_a_call_warns_once_at_the_users_line_and_lists_its_findings():
    result, caught = warnings_of(STUCK, CLOCK)
    assert [(each.category, each.filename) for each in caught] == [(McpWarning, __file__)]
    assert from_attrs(result.attrs) == [STUCK, CLOCK]


@pytest.mark.parametrize(
    ("shares", "effect", "warns"),
    [([0.015], 0.004, False), ([0.025], 0, True), ([0.001], -0.006, True), ([0.012, 0.012], 0, True)],
)
def test_a_few_bad_hours_are_listed_and_not_warned_of(shares, effect, warns):
    pairs = zip(("stuck", "spike"), shares, strict=False)
    findings = [Finding("cup", cause, "left_out", share=share, effect=effect) for cause, share in pairs]
    result, caught = warnings_of(*findings)
    assert (len(caught), from_attrs(result.attrs)) == (warns, findings)


def test_a_refusal_has_its_findings_and_no_warning_beside_it():
    with pytest.raises(gate.Refusal) as raised:
        call(STUCK, STEP)
    assert raised.value.findings == [STEP]
    assert gate.admitted() == []


@pytest.mark.parametrize(
    ("causes", "sensors", "acted_on"), [((), (), 0), (("step",), (), 2), ((), ("cup",), 1)]
)
def test_what_is_trusted_is_listed_and_not_acted_on(causes, sensors, acted_on):
    result, _ = warnings_of(STUCK, STEP, CLOCK, trust=Trust().widened(causes, sensors))
    assert result[0] == acted_on
    assert [finding.action for finding in from_attrs(result.attrs)].count("trusted") == 3 - acted_on


def test_trust_marks_a_copy_adds_up_and_knows_its_words():
    series = weather(9)
    marked = series.mcp.trust("stuck").mcp.trust("spike", sensors="wind_speed").mcp.wind()
    trust = Trust.from_attrs(marked.attrs)
    assert [trust.covers(*pair) for pair in (["stuck"], ["spike", "wind_speed"], ["spike"])] == [1, 1, 0]
    assert series.attrs == {}
    with pytest.raises(McpError, match="'stuck'"):
        series.mcp.trust("stuk")
    with pytest.raises(McpError, match="'wind_speed'"):
        series.mcp.trust(sensors="windspeed")


def test_calls_in_threads_keep_their_findings_apart():
    both_inside, results = threading.Barrier(2), {}

    @gate.gated
    def slow(sensor):
        gate.admit([Finding(sensor, "spike", "left_out")], Trust())
        both_inside.wait(10)
        return pd.Series([0])

    threads = [threading.Thread(target=lambda s=s: results.update({s: slow(s)})) for s in "ab"]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert {s: [f.sensor for f in from_attrs(r.attrs)] for s, r in results.items()} == {
        "a": ["a"],
        "b": ["b"],
    }


def test_the_table_has_a_row_for_each_finding():
    table = findings_table([STUCK, STEP, Finding("cup", "spike", "left_out", cell={"mast": "north"})])
    assert table.start.values[1] == np.datetime64("1970-01-02")
    assert table.end.isnull().values.tolist() == [False, True, True]
    assert table.mast.values.tolist() == ["", "", "north"]
    assert findings_table([]).to_dataframe().empty


@pytest.mark.parametrize("cause", wording.CAUSES)
def test_a_refusal_of_any_cause_gives_its_date_and_the_way_round(cause):
    text = wording.refusal([Finding("cup", cause, "refused", 86_400_000_000, size=0.5)])
    assert "1970-01-02" in text
    assert f"trust({cause!r})" in text
