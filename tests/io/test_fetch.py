"""`fetch_reference`, against a mock on loopback that serves a synthetic wind, and never a live service."""

import datetime as dt
import hashlib
import json
import logging
import sys
import time
import traceback
from functools import partial
from pathlib import Path

import mock_services
import numpy as np
import pandas as pd
import pytest
from synthetic import site_of, turn, weather

import xmcp
from xmcp import McpError
from xmcp.io.services import providers
from xmcp.io.services.fetch import _period

pytest.importorskip("ecmwf.datastores")

SOURCES = ["merra2", "era5", "open-meteo"]
WIND = weather(24 * 800, start="2019-12-01")
DAYS = {"start": "2019-12-30", "end": "2020-01-02"}


@pytest.fixture
def services():
    return mock_services.Services(WIND)


@pytest.fixture
def url(services):
    with mock_services.serving(services) as url:
        yield url


@pytest.fixture
def fetch(url, tmp_path, monkeypatch):
    """Calls the mock, in a home folder of its own, so that nobody's real key or cache is touched."""
    for name in ("HOME", "USERPROFILE", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    for name in ("ECMWF_DATASTORES_KEY", "ECMWF_DATASTORES_RC_FILE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("CDSAPI_KEY", mock_services.CDS_KEY)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(providers, "_BACKOFF", 0)
    usual = {"lat": 53.3, "lon": -6.2, "url": url, "cache": tmp_path / "cache", **DAYS}
    return lambda source="merra2", **given: xmcp.fetch_reference(source=source, **usual | given)


def cached(tmp_path):
    return sorted((tmp_path / "cache").iterdir())


@pytest.mark.parametrize(
    ("source", "height", "label", "place"),
    [
        ("merra2", 50, "start", (53.3, -6.2)),
        ("era5", 100, "center", (53.25, -6.25)),
        ("open-meteo", 100, "center", (53.25, -6.25)),
    ],
)
def test_the_planted_wind_and_air_come_back(source, height, label, place, fetch, services, tmp_path):
    series, planted = fetch(source, lon=353.8), services.wind.loc[DAYS["start"] : DAYS["end"]]
    assert list(series.index) == list(planted.index.tz_localize("UTC"))
    assert list(series) == ["wind_speed", "wind_direction", "air_temperature", "air_pressure"]
    np.testing.assert_allclose(turn(series.wind_direction, planted.wind_direction), 0, atol=0.06)
    for name, within in {"wind_speed": 0.006, "air_temperature": 0.006, "air_pressure": 0.06}.items():
        np.testing.assert_allclose(series[name], planted[name], atol=within)
    attrs = series.mcp.wind().attrs
    assert (attrs["heights"]["wind_speed"], attrs["time_label"]) == (height, label)
    assert (attrs["latitude"], attrs["longitude"]) == place
    gas_law = 100 * planted.air_pressure / 287.05 / (planted.air_temperature + 273.15)
    np.testing.assert_allclose(series.mcp.air_density(height=2).air_density, gas_law, rtol=1e-3)
    assert json.loads(attrs["files"]) == [
        {"name": path.name, "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
        for path in cached(tmp_path)
    ]
    assert tmp_path.name not in str(series.attrs)


def test_it_serves_a_fit_as_its_wind_alone_does(fetch):
    reference, site = fetch(start=2020, end=2020), site_of(WIND, period="2020").tz_localize("UTC")
    wind = reference[["wind_speed", "wind_direction"]]
    with_air, without = (site.mcp.correlate(each).predict(each).wind_speed for each in (reference, wind))
    np.testing.assert_allclose(with_air, without)


@pytest.mark.parametrize("source", SOURCES)
def test_the_cache_serves_any_part_of_what_it_holds(source, fetch, services, monkeypatch):
    whole = fetch(source)
    monkeypatch.delenv("CDSAPI_KEY")
    monkeypatch.setitem(sys.modules, "requests", None)
    again = fetch(**json.loads(whole.attrs["fetched"]))
    assert (again.equals(whole), again.attrs) == (True, whole.attrs)
    assert fetch(source, start="2020-01-02").equals(whole.loc["2020-01-02":])
    assert services.asked == [("2019-12-30", "2019-12-31"), ("2020-01-01", "2020-01-02")]


def test_more_days_another_place_or_a_damaged_file_are_downloaded(fetch, services, tmp_path):
    whole = fetch()
    cached(tmp_path)[0].write_bytes(cached(tmp_path)[0].read_bytes()[:-200])
    assert fetch(end="2020-01-03")[:-24].equals(whole)
    fetch(lat=53.4, start="2020-01-02")
    assert [days[1] for days in services.asked[2:]] == ["2019-12-31", "2020-01-03", "2020-01-02"]


def test_the_cache_is_the_platforms(fetch, tmp_path):
    fetch(cache=None)
    assert len(list(tmp_path.rglob("xmcp/**/merra2_*.csv"))) == 2


SPOILT = {
    "empty": lambda reply: b"",
    "web page": lambda reply: b"<!DOCTYPE html><html><body>Sign in to the hotel's network</body></html>",
    "cut short": lambda reply: reply[: len(reply) * 3 // 4],
    "connection lost": lambda reply: (200, reply[:-3], {"Content-Length": len(reply)}),
    "refused": lambda reply: (422, b'{"messages": ["no"], "title": "no"}'),
    "always busy": lambda reply: (503, b""),
}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("fault", SPOILT)
def test_a_bad_reply_is_never_cached_and_the_download_resumes(fault, source, fetch, services, tmp_path):
    services.spoil = lambda first, reply: SPOILT[fault](reply) if first.year == 2020 else reply
    with pytest.raises(McpError, match="2020"):
        fetch(source)
    assert len(cached(tmp_path)) == 1
    services.spoil, services.asked = lambda first, reply: reply, []
    assert fetch(source).notna().all(axis=None)
    assert services.asked == [("2020-01-01", "2020-01-02")]


@pytest.mark.parametrize("source", SOURCES)
def test_an_hour_may_be_missing_but_no_day(source, fetch, services, tmp_path):
    services.wind.loc["2019-12-30 05:00"] = services.wind.loc["2020-01-02"] = np.nan
    with pytest.raises(McpError, match="2020-01-02"):
        fetch(source)
    assert len(cached(tmp_path)) == 1
    assert fetch(source, end="2020-01-01").isna().sum().tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize("source", SOURCES)
def test_a_busy_service_is_asked_again(source, fetch, services, monkeypatch):
    monkeypatch.setattr(providers, "_LONGEST_PAUSE", 0.01)
    busy = [(429, b"", {"Retry-After": 3600}), (503, b"")]
    services.spoil = lambda first, reply: busy.pop() if busy else reply
    assert (len(fetch(source)), len(services.asked)) == (96, 4)


def test_a_silent_service_times_out(fetch, services, monkeypatch):
    monkeypatch.setattr(providers, "_TIMEOUT", 0.05)
    services.spoil = lambda first, reply: time.sleep(0.5) or reply
    with pytest.raises(McpError, match="connection"):
        fetch()


def test_no_key_is_shown_or_kept(fetch, services, url, tmp_path, monkeypatch, caplog):
    key = "secret" + "-key"
    paid = f"{url}/v1/archive?apikey={key}"
    shown = [fetch("open-meteo", url=paid).attrs, fetch("era5").attrs]
    shown += [(path.name, path.read_bytes()) for path in cached(tmp_path)]
    monkeypatch.setenv("CDSAPI_KEY", key)
    echo = f'{{"reason": "{key} is unknown"}}'.encode()
    for reply in [(400, echo), (200, echo), (200, b"", {"Content-Length": 9})]:
        services.spoil = lambda *_, reply=reply: reply
        for source, address in [("open-meteo", paid), ("era5", url), ("merra2", paid.replace("http", "htp"))]:
            with caplog.at_level(logging.INFO), pytest.raises(McpError) as caught:
                fetch(source, url=address, lat=10)
            shown += traceback.format_exception(caught.value)
    assert key not in str(shown) + caplog.text
    assert mock_services.CDS_KEY not in str(shown)


@pytest.mark.parametrize("file", [".cdsapirc", ".ecmwfdatastoresrc"])
def test_the_key_may_be_in_either_clients_file(file, fetch, tmp_path, monkeypatch):
    monkeypatch.delenv("CDSAPI_KEY")
    with pytest.raises(McpError, match="needs your key"):
        fetch("era5")
    (tmp_path / file).write_text(f"key: {mock_services.CDS_KEY}\n")
    assert len(fetch("era5")) == 96


@pytest.mark.parametrize(
    ("source", "today", "start", "end", "days"),
    [
        ("merra2", "2026-07-01", None, None, "2006-01-01 2025-12-31"),
        ("merra2", "2026-02-01", None, None, "2005-01-01 2024-12-31"),  # December is not MERRA-2 yet
        ("era5", "2026-02-01", None, None, "2006-01-01 2025-12-31"),
        ("era5", "2026-01-02", None, None, "2005-01-01 2024-12-31"),
        ("merra2", "2026-07-01", None, 2015, "2001-01-01 2015-12-31"),
        ("era5", "2026-07-01", None, "2024-02", "2004-03-01 2024-02-29"),
        ("era5", "2026-07-01", 1995, 2026, "1995-01-01 2026-06-24"),
        ("era5", "2026-07-01", "2026-03", None, "2026-03-01 2026-06-24"),
        (
            "era5",
            "2026-07-01",
            dt.date(2020, 5, 2),
            pd.Timestamp("2021-03-04 10:00Z"),
            "2020-05-02 2021-03-04",
        ),
    ],
)
def test_the_period(source, today, start, end, days):
    period = _period(start, end, providers.SERVICES[source], dt.date.fromisoformat(today))
    assert " ".join(map(str, period)) == days


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"lat": 91}, "lat"),
        ({"lon": np.nan}, "lon"),
        ({"source": "era"}, "era5"),
        ({"start": 1999}, "2001"),
        ({"start": 2021}, "start="),
        ({"start": "01/02/2019"}, "start="),
        ({"end": 99999}, "end="),
        ({"cache": False}, "cache="),
        ({"cache": __file__}, "cache="),
    ],
)
def test_bad_arguments_are_refused_before_any_request(given, cause, fetch, services):
    with pytest.raises(McpError, match=cause):
        fetch(**given)
    assert not services.asked


def test_the_missing_extra_is_named(fetch, monkeypatch):
    monkeypatch.setitem(sys.modules, "requests", None)
    with pytest.raises(ImportError, match=r"xmcp\[fetch\]"):
        fetch()


def test_the_manuals_calls_give_twenty_years(fetch, services, url, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/guides/get-a-reference.md").read_text("utf-8")
    services.wind = mock_services.Services(weather(24 * 366 * 23, start=str(dt.date.today().year - 22))).wind
    monkeypatch.setattr(xmcp, "fetch_reference", partial(xmcp.fetch_reference, url=url, cache=tmp_path))
    exec(page.split("```py\n")[1].split("```")[0], names := {})
    hours = names["merra2"].index.year.value_counts()
    assert (len(hours), set(hours)) == (20, {8760, 8784})
    assert names["era5"].index[-1] == pd.Timestamp("2024-06-30 23:00Z")
