"""What is read from the site's and the references' containers: the wind, or the columns of `variable=`."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

from xmcp.fitting.options import Options
from xmcp.series.containers import Container
from xmcp.series.references import AnyReference, References
from xmcp.series.standard import standardise
from xmcp.series.wind import Wind


@dataclass(frozen=True)
class Reader:
    """Makes standard series of both sides.

    Attributes
    ----------
    columns
        The site's column and the references'; None for the wind.
    by_sector
        Whether another quantity needs the references' wind direction.
    site_unit, reference_unit
        What each side is converted to, where it is of that kind.
    """

    columns: tuple[Hashable, Hashable] | None = None
    by_sector: bool = False
    site_unit: str | None = None
    reference_unit: str | None = None

    @classmethod
    def from_options(cls, options: Options) -> Self:
        """For a fit that is still to be made."""
        return cls(options.variable, len(options.grouping.sectors) > 1)

    def site(self, given: Container) -> Wind:
        """The site's standard series."""
        if self.columns is None:
            return standardise(given)
        return standardise(given, variable=self.columns[0], to_unit=self.site_unit)

    def beside(self, site: Wind) -> Self:
        """A reader that brings references to this site's unit, unless a model has settled theirs."""
        return replace(self, reference_unit=self.reference_unit or site.unit)

    def references(self, given: "AnyReference | Wind") -> References:
        """The references' standard series."""
        settings: dict[str, Any] = {}
        if self.columns is not None:
            settings = {"variable": self.columns[1], "to_unit": self.reference_unit}
            settings["with_direction"] = self.by_sector
        return References.from_user(given, **settings)
