"""From the user's containers to checked series: the wind, or the columns that `variable=` names."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

from xmcp.fitting.options import Options
from xmcp.mast.checked import Cleaning, check_one_cup, checked_wind, is_small_and_lazy
from xmcp.resource.air import with_air
from xmcp.series.containers import Container
from xmcp.series.names import describe
from xmcp.series.references import AnyReference, References
from xmcp.series.standard import standardise
from xmcp.series.units import SPEED
from xmcp.series.wind import MAIN, Wind


@dataclass(frozen=True)
class Reader:
    """Reads the site and the references of a fit. `Reader()` reads the wind, checked and with its air.

    Attributes
    ----------
    columns
        For another quantity than wind: the site's column and the references'.
    by_sector
        Whether that quantity is fitted by the references' wind direction.
    site_unit, reference_unit
        What each side of that quantity is converted to, where its own unit converts to that.
    elevation
        The site's, in metres, to which a reference's air is brought.
    keeps_lazy
        Whether a lazy series that had to be read is made lazy again, for a call that gives a series back.
    """

    columns: tuple[Hashable, Hashable] | None = None
    by_sector: bool = False
    site_unit: str | None = None
    reference_unit: str | None = None
    elevation: float | None = None
    keeps_lazy: bool = False

    @classmethod
    def from_options(cls, options: Options, keeps_lazy: bool = False) -> Self:
        """The reader of a fit that is still to be made."""
        return cls(options.variable, len(options.grouping.sectors) > 1, keeps_lazy=keeps_lazy)

    def both(self, site: "Container | Wind", given: "AnyReference | Wind") -> tuple[Wind, References]:
        """The site's series, and the references' in the site's unit."""
        wind = self.site(site)
        return wind, self.beside(wind).references(given)

    def site(self, given: "Container | Wind") -> Wind:
        """The site's series."""
        if self.columns is None:
            return self._checked(given)
        return _quantity(given, self.columns[0], None, self.site_unit)

    def beside(self, site: Wind) -> Self:
        """A reader that brings references to this site's ground and unit, unless a model has settled that."""
        unit = self.reference_unit or site.unit
        return replace(self, reference_unit=unit, elevation=site.attrs.get("elevation"))

    def references(self, given: "AnyReference | Wind | References") -> References:
        """The references' series."""
        return References.from_user(given, self._reference)

    def _reference(self, given: "Container | Wind", name: str) -> Wind:
        if self.columns is None:
            return self._checked(given, name, self.elevation)
        return _quantity(given, self.columns[1], name, self.reference_unit, self.by_sector)

    def _checked(
        self, given: "Container | Wind", name: str | None = None, elevation: float | None = None
    ) -> Wind:
        """The checked wind with its air. A lazy series that is no grid is read now, once.

        A fit needs it at once, and its checks need all of it. Only values in memory give findings.
        """
        if not is_small_and_lazy(given):
            return with_air(checked_wind(given, name), given, elevation)
        from dask.array import from_array

        read = given.compute()
        wind = with_air(checked_wind(read, name), read, elevation)
        if not self.keeps_lazy:
            return wind
        rows = max(max(given.unify_chunks().chunksizes.values(), key=sum))
        cuts = {0: rows, **dict.fromkeys(range(1, wind.speed.ndim), -1)}
        return wind.with_data({key: from_array(v, cuts, name=False) for key, v in wind.data.items()})


def _quantity(
    given: "Container | Wind",
    column: Hashable,
    name: str | None,
    unit: str | None,
    with_direction: bool = False,
) -> Wind:
    """The series of any column. One that is named as a wind speed, in m/s, is checked as any cup is."""
    series = standardise(given, variable=column, to_unit=unit, with_direction=with_direction)
    if isinstance(given, Wind) or series.unit not in (None, SPEED):
        return series
    if describe(column, {}).role != "speed":
        return series
    cup, _ = check_one_cup(
        replace(series, variable_attrs={MAIN: {"sensor": column}}), Cleaning(reference=name)
    )
    about = {**series.variable_attrs, MAIN: {**series.variable_attrs[MAIN], "standard_name": "wind_speed"}}
    return series.with_data(cup.data, variable_attrs=about)
