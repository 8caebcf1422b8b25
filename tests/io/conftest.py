"""Fixtures for the readers. Every file that they write is synthetic."""

import pytest

import xmcp
from xmcp.checks import finding


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(content, name="mast.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    """Read text or bytes as a mast's file."""
    return lambda content, **options: xmcp.read_mast(write(content), **options)


@pytest.fixture
def causes():
    """The causes of the findings that a result carries."""
    return lambda result: [found.cause for found in finding.from_attrs(result.attrs)]
