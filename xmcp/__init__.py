"""Measure-Correlate-Predict for wind data: ``.mcp`` on pandas DataFrames and xarray Datasets."""

from xmcp.core.errors import McpError, McpWarning
from xmcp.core.version import __version__

__all__ = ["McpError", "McpWarning", "__version__"]
