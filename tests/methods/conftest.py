"""These tests are of the equations. Their campaigns are short, and what the gate says of that is not at issue."""

import warnings

import pytest

from xmcp import McpWarning


@pytest.fixture(autouse=True)
def _without_findings():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", McpWarning)
        yield
