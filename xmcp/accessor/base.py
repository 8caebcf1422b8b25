"""The accessor's base class, which tells site from reference; and the help that its calls share."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeAlias, TypeVar

import pandas as pd
import xarray as xr

from xmcp.checks import gate
from xmcp.core.errors import McpError
from xmcp.fitting.options import DESCRIPTIONS, FitOptions, Options, Variable
from xmcp.pairing.pairing import Pairing
from xmcp.pairing.reader import Reader
from xmcp.series.containers import Container
from xmcp.series.references import AnyReference, References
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
_SHARED = {
    "roles": """\
reference : DataFrame, Series, Dataset, DataArray, or a list or dict of those
    The long record, such as a reanalysis or a station. The default method uses several together; a method
    that takes only one gives a result for each, along the dimension `reference`.
target : DataFrame, Series, Dataset or DataArray
    Given instead of `reference`, it is the site, and this object is the reference.
""",
    "period": """\
period : slice of dates
    The long-term period, such as ``slice("2005", "2024")``; by default all of the reference.
""",
    "model": """\
model : Model
    A fit from `correlate` or `xmcp.open_model`, to use in place of a new one.
""",
    "variable": """\
variable : str, or a pair of them
    Another quantity than wind, such as a temperature: its column, or ``(site's, reference's)``. The result
    has the site's name and unit. All directions share one fit, unless `sectors` is given.
""",
    "ax": """\
ax : Axes
    Where to draw; by default in a new figure.
""",
}
"""The parameters that several calls describe alike."""


def _inheriting(call: Callable[..., Any]) -> Callable[..., Any]:
    """A call whose result lists the findings of its site too."""

    @functools.wraps(call)
    def inheriting(self: "Base", *args: Any, **kwargs: Any) -> Any:
        gate.inherit_from(self._obj if kwargs.get("target") is None else kwargs["target"])
        return call(self, *args, **kwargs)

    return inheriting


class Base:
    """Holds the object and nothing else."""

    def __init__(self, obj: Container) -> None:
        self._obj = obj

    def __init_subclass__(cls) -> None:
        """Send every public call through the gate."""
        for name, call in list(vars(cls).items()):
            if inspect.isfunction(call) and not name.startswith("_"):
                setattr(cls, name, gate.gated(_inheriting(call)))

    def _roles(self, reference: "AnyReference | None", target: "Container | None") -> tuple[Wind, References]:
        """The checked series of the site and its references."""
        return Reader().both(*self._sides(reference, target))

    def _sides(
        self, reference: "AnyReference | None", target: "Container | None"
    ) -> tuple[Container, AnyReference]:
        """The site and the reference, both as they were given."""
        if (reference is None) == (target is None):
            raise McpError(
                "give either a reference, as in site.mcp.correlate(reference), or target=, as in "
                "reference.mcp.correlate(target=site)."
            )
        return (self._obj, reference) if target is None else (target, self._obj)

    def _pairing(
        self,
        reference: "AnyReference | None",
        target: "Container | None",
        options: Mapping[str, Any],
        period: slice | None = None,
        *,
        climates: bool = False,
        variable: Variable = None,
        reads_long: bool = False,
        keeps_lazy: bool = False,
    ) -> Pairing:
        """The site beside its references. With `climates` the method may be one that gives no series."""
        checked = Options.from_keywords(options, climates, variable)
        site, references = Reader.from_options(checked, keeps_lazy).both(*self._sides(reference, target))
        return Pairing.from_series(site, references, checked, period, reads_long=reads_long)


def documented(call: Call) -> Call:
    """Fill in the docstring lines that name an entry of `_SHARED`, as ``{roles}`` does, and ``{options}``.

    With ``{options}``, the signature that `help` shows lists each fit option in place of ``**options``,
    except those that the call names itself, and `method` if it takes `methods`.
    """
    signature = inspect.signature(call)
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    taken = {*signature.parameters, *(["method"] if "methods" in signature.parameters else [])}
    options = [field for field in fields(Options) if field.name in DESCRIPTIONS.keys() - taken]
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
    for name, lines in (_SHARED | {"options": described}).items():
        text = text.replace("{" + name + "}\n", lines)
    call.__doc__ = text
    return call
