"""Fixtures for every test: synthetic series, and the real data where it is present."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest
import synthetic
from hypothesis import settings

import xmcp  # noqa: F401 (registers the accessor)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=15)
settings.load_profile("seeded")

DATA = Path(os.environ.get("XMCP_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of real data. It may not be redistributed, so its tests skip without it."""
    if not (DATA / "expected.json").exists():
        pytest.skip("the real data are absent; set XMCP_DATA to their folder")
    return DATA


@pytest.fixture(scope="session")
def expected(data):
    """Values computed independently of xmcp."""
    return json.loads((data / "expected.json").read_text())


@pytest.fixture(scope="session")
def demo_mast(data):
    """The demo mast's top anemometer and vane, read by pandas alone."""
    raw = pd.read_csv(data / "mast/demo_mast.csv.gz", index_col=0, parse_dates=True)
    return raw[["Spd80mN", "Dir78mS"]]


@pytest.fixture(scope="session")
def merra(data):
    return pd.read_csv(data / "reanalysis/merra2_demo_NW.csv.gz", index_col=0, parse_dates=True)


@pytest.fixture
def reference():
    """Two synthetic hourly years."""
    return synthetic.weather()


@pytest.fixture
def site(reference):
    """Ten synthetic months that follow `reference`."""
    return synthetic.site_of(reference)
