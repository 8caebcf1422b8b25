"""Measure-Correlate-Predict for wind data: ``.mcp`` on pandas DataFrames and xarray Datasets."""

from xmcp import accessor as accessor
from xmcp import methods, tutorial
from xmcp.core.errors import McpError, McpWarning
from xmcp.core.version import __version__
from xmcp.io.mast import read_mast
from xmcp.io.reanalysis import open_reanalysis
from xmcp.pipeline.model import Model, open_model

__all__ = [
    "McpError",
    "McpWarning",
    "Model",
    "__version__",
    "methods",
    "open_model",
    "open_reanalysis",
    "read_mast",
    "tutorial",
]
