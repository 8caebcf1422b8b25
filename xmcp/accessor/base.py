"""What the accessor's parts share: the object, the roles, and the fit options in signatures and help."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeAlias, TypeVar

import pandas as pd
import xarray as xr

from xmcp.core.errors import McpError
from xmcp.pipeline.options import DESCRIPTIONS, FitOptions, Options
from xmcp.pipeline.problem import Problem
from xmcp.series.references import AnyReference, References
from xmcp.series.standard import standardise
from xmcp.series.table import Container
from xmcp.series.wind import Wind

Series: TypeAlias = "pd.DataFrame | xr.Dataset"
Call = TypeVar("Call", bound=Callable[..., Any])

_TYPES = {
    "method": "str or Method",
    "sectors": "int or list of float",
    "seasons": "int or list of lists of int",
    "averaging": "str or timedelta",
    "lag": "str or timedelta",
    "residuals": "{'gaussian', 'empirical'}",
}
_ROLES = """\
reference : DataFrame, Series, Dataset, DataArray, or a list or dict of those
    The reference. A list or dict becomes the dimension `reference`.
target : DataFrame, Series, Dataset or DataArray
    Given instead of `reference`, it is the site, and this object is the reference.
"""
_PERIOD = """\
period : slice of dates
    The long-term period, such as ``slice("2005", "2024")``; by default all of the reference.
"""


class Base:
    """Holds the object and nothing else."""

    def __init__(self, obj: Series) -> None:
        self._obj = obj

    def _roles(
        self, reference: "AnyReference | None", target: "Container | None"
    ) -> tuple[Wind, AnyReference]:
        """The site's standard series, and the reference as it was given."""
        if (reference is None) == (target is None):
            raise McpError(
                "give either a reference, as in site.mcp.correlate(reference), or target=, as in "
                "reference.mcp.correlate(target=site)."
            )
        return (standardise(self._obj), reference) if target is None else (standardise(target), self._obj)

    def _problem(
        self,
        reference: "AnyReference | None",
        target: "Container | None",
        options: Mapping[str, Any],
        period: slice | None = None,
    ) -> Problem:
        checked = Options.of(options)
        site, given = self._roles(reference, target)
        return Problem.of(site, References.of(given), checked, period)


def documented(call: Call) -> Call:
    """Fill in the docstring lines ``{roles}``, ``{period}`` and ``{options}``.

    With ``{options}``, the signature that `help` shows lists each fit option in place of ``**options``,
    except those that the call names itself, and `method` if it takes `methods`.
    """
    signature = inspect.signature(call)
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    taken = {*signature.parameters, *(["method"] if "methods" in signature.parameters else [])}
    options = [field for field in fields(Options) if field.name not in taken]
    described = "".join(
        f"{field.name} : {_TYPES.get(field.name) or FitOptions.__annotations__[field.name].__name__}\n"
        f"{textwrap.indent(DESCRIPTIONS[field.name], '    ')}\n"
        for field in options
    )
    text = inspect.cleandoc(call.__doc__ or "") + "\n"
    if "{options}" in text:
        added = [
            inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
            for field in options
        ]
        call.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    for mark, lines in (("{roles}", _ROLES), ("{period}", _PERIOD), ("{options}", described)):
        text = text.replace(f"{mark}\n", lines)
    call.__doc__ = text
    return call
