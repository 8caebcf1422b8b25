"""What the caller asked of a report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from xmcp.core.errors import McpError, warn
from xmcp.mast.exclusions import ExclusionTable
from xmcp.methods import Method
from xmcp.resource.density_series import AnyDensity
from xmcp.resource.power_curve import PowerCurve
from xmcp.uncertainty.budget import Terms

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """The arguments of `.mcp.report`. `options` are the fit options as they were given."""

    options: Mapping[str, Any]
    period: slice | None
    balanced: bool
    confidence: float
    horizon: float | None
    methods: Sequence[str | Method]
    clean: bool
    exclude: "ExclusionTable | None"
    hub_height: float | None
    shear_by: str | None
    power_curve: PowerCurve | None
    air_density: AnyDensity
    losses: Mapping[str, float]
    terms: Terms
    energy_terms: Terms


def attempt(what: str, study: Callable[[], Result]) -> Result | None:
    """The result of a study that the report can do without; or None, with a warning that says why."""
    try:
        return study()
    except McpError as error:
        warn(f"the report leaves out the {what}: {error}")
        return None
