"""These tests are of the equations, so the warnings about their short campaigns are ignored."""

import warnings

import pytest

from xmcp import McpWarning


@pytest.fixture(autouse=True)
def _without_findings():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", McpWarning)
        yield
