"""These tests are of arithmetic, so no sample of their synthetic wind is to be left out."""

import pytest


@pytest.fixture
def reference(reference):
    return reference.mcp.trust("dropout", "spike")


@pytest.fixture
def site(site):
    return site.mcp.trust("dropout", "spike")
