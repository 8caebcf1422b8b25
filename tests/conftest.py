"""Fixtures for every test: the real data, where it is present."""

import json
import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("XMCP_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of real data. It may not be redistributed, so only CI insists on it."""
    if not (DATA / "expected.json").exists():
        reason = f"the real data are not in {DATA}; set XMCP_DATA to their folder"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return DATA


@pytest.fixture(scope="session")
def expected(data):
    """Values computed independently of xmcp."""
    return json.loads((data / "expected.json").read_text())
