"""Measure-Correlate-Predict for wind data: ``.mcp`` on pandas and xarray objects.

Importing this registers the accessor. The rest of the package loads when it is first used.
"""

import importlib as _importlib
import typing as _typing

import pandas as _pd
import xarray as _xr

from xmcp.core.errors import McpError, McpWarning
from xmcp.core.version import __version__

if _typing.TYPE_CHECKING:
    from xmcp import methods, tutorial
    from xmcp.accessor import McpAccessor
    from xmcp.io.mast import read_mast
    from xmcp.io.reanalysis import open_reanalysis
    from xmcp.io.services.fetch import fetch_reference
    from xmcp.model.model import Model, open_model

__all__ = [
    "McpAccessor",
    "McpError",
    "McpWarning",
    "Model",
    "__version__",
    "fetch_reference",
    "methods",
    "open_model",
    "open_reanalysis",
    "read_mast",
    "tutorial",
]

_HOMES = {
    "McpAccessor": "accessor",
    "Model": "model.model",
    "fetch_reference": "io.services.fetch",
    "open_model": "model.model",
    "open_reanalysis": "io.reanalysis",
    "read_mast": "io.mast",
}


def _accessor() -> _typing.Any:
    return _importlib.import_module("xmcp.accessor").McpAccessor


class _Deferred:
    """Stands in for the accessor's class, whose calls it shows: ``help(pandas.DataFrame.mcp.long_term)``."""

    def __call__(self, obj: object) -> _typing.Any:
        return _accessor()(obj)

    def __getattr__(self, name: str) -> _typing.Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(_accessor(), name)

    def __dir__(self) -> list[str]:
        return [name for name in dir(_accessor()) if not name.startswith("_")]


_pd.api.extensions.register_dataframe_accessor("mcp")(_Deferred())
_pd.api.extensions.register_series_accessor("mcp")(_Deferred())
_xr.register_dataset_accessor("mcp")(_Deferred())
_xr.register_dataarray_accessor("mcp")(_Deferred())

if not _typing.TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> _typing.Any:
        if name not in __all__:
            raise AttributeError(f"module 'xmcp' has no attribute {name!r}")
        if name not in _HOMES:
            return _importlib.import_module(f"xmcp.{name}")
        return getattr(_importlib.import_module(f"xmcp.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return list(__all__)
