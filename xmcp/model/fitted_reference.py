"""What a model remembers of each reference, so that it can refuse one that does not suit the fit."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from xmcp.checks import gate
from xmcp.checks.finding import Finding
from xmcp.checks.trust import Trust
from xmcp.core.errors import McpError, listing
from xmcp.fitting.options import Options
from xmcp.series.grid.vertical import height_coords
from xmcp.series.time.clocks import Clocks
from xmcp.series.time.steps import HOUR
from xmcp.series.wind import FITTED, Wind

_SAME_HEIGHT = 0.5  # m


@dataclass(frozen=True)
class FittedReference:
    """One reference. Model files store these fields by name.

    Attributes
    ----------
    key
        Its key in a dict, else None.
    lag, step
        The shift of the site's stamps, and the reference's own step, in microseconds.
    variables, dims
        What the method saw of it, and its dimensions other than time.
    unit
        That of a quantity other than wind, as it was fitted.
    clocks
        What each mast adds to `lag`, where their clocks differ.
    """

    key: str | None
    lag: int
    step: int
    variables: tuple[str, ...]
    dims: tuple[str, ...]
    height: float | None
    position: Mapping[str, float]
    unit: str | None = None
    clocks: Clocks = field(default_factory=Clocks)

    @classmethod
    def from_wind(cls, wind: Wind, key: str | None, lag: int, joint: bool) -> Self:
        """Describe a reference. Only a `joint` method sees its predictors."""
        variables = (*(name for name in FITTED if name in wind.data), *(wind.predictors if joint else ()))
        dims = tuple(map(str, wind.cell_dims.dims))
        unit = wind.unit if wind.quantity else None
        return cls(key, lag, wind.axis.time_grid.length, variables, dims, wind.height, wind.position, unit)

    def element(self, dim: Hashable, position: int) -> Self:
        """For one element of a dimension of the model."""
        clocks, offset = self.clocks.element(dim, position)
        return replace(self, lag=self.lag + offset, clocks=clocks)

    def check(self, wind: Wind, options: Options, working_step: int) -> None:
        """Refuse a reference that the fit cannot use."""
        given = self.from_wind(wind, None, 0, options.method.joint)
        ours, theirs = ([name for name in m.variables if name not in FITTED] for m in (self, given))
        if ours != theirs:
            raise McpError(
                f"the model was fitted with the predictors [{listing(ours)}], and this reference has "
                f"[{listing(theirs)}]. Give it as reference.mcp.wind(keep={ours!r})."
            )
        if self.unit and given.unit and self.unit != given.unit:
            raise McpError(
                f"the model was fitted on a reference in {self.unit!r}, and this one is in {given.unit!r}, "
                "which does not convert to that."
            )
        needs_direction = not (options.method.by_sector or options.method.any_references)
        if needs_direction and "wind_direction" in {*self.variables} - {*given.variables}:
            raise McpError("the model was fitted on the reference's direction, and this one has none.")
        if given.step > max(self.step, working_step):
            found = Finding("reference", "coarser_reference", "refused", size=given.step / HOUR)
            gate.admit([found], Trust.from_attrs(wind.attrs))
        refuse_other_height("reference", self.height, wind)


def refuse_other_height(side: str, fitted: float | None, wind: Wind) -> None:
    """Refuse a series at another height than that of the fit (m), where both are known. `side` names it."""
    coords = wind.cell_dims.coords
    levels = [level for name in height_coords(coords) for level in coords[name].values.ravel()]
    heights = sorted(set(levels if wind.height is None else [wind.height]))
    if fitted is not None and any(abs(fitted - height) > _SAME_HEIGHT for height in heights):
        listed = ", ".join(f"{height:g}" for height in heights)
        raise McpError(
            f"the model was fitted on a {side} at {fitted:g} m, and this one is at {listed} m. Select that "
            f"height, as with .mcp.wind(height={fitted:g}), or fit again."
        )
