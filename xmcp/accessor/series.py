"""Calls that find the wind in a table, list its faults, and convert between pandas and xarray."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import pandas as pd
import xarray as xr

from xmcp.accessor.base import Base, Series
from xmcp.checks import gate
from xmcp.checks.missing_codes import missing_codes
from xmcp.checks.table import findings_table
from xmcp.checks.trust import TRUSTED, Trust
from xmcp.core.errors import check_choice
from xmcp.mast.checked import checked_wind, in_memory, level_of_twins
from xmcp.pairing.pairing import check_pair
from xmcp.resource.air import with_air
from xmcp.series import cf, convert, names
from xmcp.series.containers import Container, table
from xmcp.series.export import export
from xmcp.series.references import AnyReference
from xmcp.series.standard import standardise


def _sensor_names(given: Container) -> list[str]:
    """Its columns, and the names that they had before `wind` gave them the standard ones."""
    columns = table(given).variable_attrs
    return [str(each) for name, attrs in columns.items() for each in {name, attrs.get("sensor", name)}]


def _is_a_figure(given: Container) -> bool:
    """Whether it is a result of xmcp's that holds no wind series, such as a summary."""
    if not isinstance(given, xr.Dataset) or given.attrs.get("Conventions") != cf.CONVENTIONS:
        return False
    along_time = [(name, v.attrs) for name, v in given.items() if any("time" in str(dim) for dim in v.dims)]
    return not any(names.describe(*variable).role in ("speed", "u") for variable in along_time)


class SeriesCalls(Base):
    def findings(self, reference: "AnyReference | None" = None) -> xr.Dataset:
        """What the checks find in these data, and what every call does about it. It refuses nothing itself.

        On a result of xmcp's, it lists what was acted on to make that result.

        Parameters
        ----------
        reference : DataFrame, Series, Dataset, DataArray, or a list or dict of those
            With it, the reference is checked too, and the site against it: clocks, steps and correlation.

        Returns
        -------
        Dataset
            By `finding`: `sensor`, `cause`, and `action`, which is 'left_out', 'corrected', 'refused',
            'doubted' or 'trusted'; the stamps `start` and `end` in UTC; the number of `samples`, their
            `share` of the sensor's, and the number of separate `periods`; the fault's `size`; its `effect`,
            the relative change that acting on it made to the mean speed; and a `detail` in words. With
            several masts or cells, a variable for each such dimension says which one is meant.

        Examples
        --------
        >>> table = xmcp.tutorial.whole_mast().mcp.findings().to_dataframe()
        """
        findings = gate.admitted()
        with gate.aside(refusing=False) as found:
            given = self._obj
            if not _is_a_figure(given):
                with_air(checked_wind(given := in_memory(given)), given)
            if reference is not None:
                check_pair(given, reference)
        findings += [finding for finding in found if finding not in findings]
        return findings_table(findings, str(self._obj.attrs.get("history", "")))

    def trust(self, *causes: str, sensors: "Hashable | list[Hashable] | None" = None) -> Container:
        """The same data, marked so that later calls neither remove, correct nor refuse these faults.

        The mark is in `attrs`, and passes on to results. Where pandas or xarray drop it, the checks are back.

        Parameters
        ----------
        *causes : str
            Causes as `findings` names them, such as 'stuck' or 'step'. By default all.
        sensors : column name, or a list of them
            The columns that are trusted. By default all.

        Returns
        -------
        DataFrame, Series, Dataset or DataArray
            A shallow copy.

        Examples
        --------
        >>> summary = xmcp.tutorial.mast().mcp.trust("spike").mcp.summary()
        """
        columns = [] if sensors is None else sensors if isinstance(sensors, list) else [sensors]
        for name in columns:
            check_choice("sensor", str(name), _sensor_names(self._obj))
        marked = self._obj.copy(deep=False)
        marked.attrs = {
            **marked.attrs,
            TRUSTED: Trust.from_attrs(marked.attrs).widened(causes, columns).to_json(),
        }
        return marked

    def wind(
        self,
        speed: Hashable | None = None,
        direction: Hashable | None = None,
        *,
        std: Hashable | None = None,
        gust: Hashable | None = None,
        u: Hashable | None = None,
        v: Hashable | None = None,
        height: float | None = None,
        units: str | Mapping[Hashable, str] | None = None,
        tz: Any = None,
        time_label: Literal["start", "center", "end"] | None = None,
        keep: str | Sequence[Hashable] | None = None,
        source: Hashable | None = None,
    ) -> Series:
        """One wind series under standard names, in m/s and degrees, found among the object's columns.

        Every call finds its wind this way, so call it only to see or overrule what is found. It recognises CF
        standard names, the usual names of ERA5, MERRA-2, WRF and loggers, and u and v of one height. Of
        several heights it takes the highest, and the nearest direction. Twin cups at that height are checked
        and joined, as in `profile`, unless a column is named. Other ties are errors.

        Parameters
        ----------
        speed, direction, std, gust : column name
            Mean speed, direction, standard deviation of speed and gust. False leaves one of the last three
            out.
        u, v : column name
            Eastward and northward components, instead of speed and direction.
        height : float
            The height to take, in metres. With a named column, or none of known height, it states the height.
        units : str or dict
            The unit of all speeds, or units by column. They overrule pint quantities, attributes and the
            column's name, in that order. With none of these, m/s and degrees are assumed.
        tz : str or tzinfo
            The zone of naive stamps, such as 'Europe/Berlin' or '+01:00'; by default UTC.
        time_label : {'start', 'center', 'end'}
            What a stamp marks of its interval. By default ``attrs["time_label"]``, else 'center' for ERA5
            and MERRA-2, else 'start'.
        keep : column name or list of them
            Extra predictors, for the methods that take them.
        source : column name or False
            The column that flags filled (1) and predicted (2) values, if it is not called `source`. False
            says that every value is measured, and that a column called `source` is your own.

        Returns
        -------
        DataFrame or Dataset
            `wind_speed` (m/s); where known `wind_direction` (degrees clockwise from north, where the wind
            comes from), `wind_speed_std`, `wind_speed_of_gust` (m/s) and `air_density` (kg/m³); and
            `source` (0 measured, 1 filled, 2 predicted, -1 missing). Rows are sorted, and exact repeats
            dropped. Impossible values are NaN; `clean` takes out the other faults.

        Examples
        --------
        >>> at_10_m = xmcp.tutorial.grid().mcp.wind(height=10)
        """
        named: dict[str, Any] = {
            "speed": speed,
            "direction": direction,
            "std": std,
            "gust": gust,
            "u": u,
            "v": v,
        }
        stated: dict[str, Any] = {"units": units, "tz": tz, "time_label": time_label}
        is_plain = all(each is None for each in (*named.values(), keep, source))
        if (wind := level_of_twins(self._obj, height, **stated) if is_plain else None) is None:
            wind = standardise(self._obj, height=height, keep=keep, source=source, **named, **stated)
            gate.admit(missing_codes(wind), Trust())
        return export(with_air(wind, self._obj))

    def to_dataset(self) -> xr.Dataset:
        """The same data as a Dataset that follows the CF conventions, ready for `to_netcdf` or `to_zarr`.

        Every column is kept, with its unit, height and flags; so are `time_label` and the history.
        Rows are sorted. Call `wind` first to get one series from a logger's columns.

        Returns
        -------
        Dataset
            On `time` in UTC, with `time_bounds`, the start and end of each stamp's interval, and `height`,
            `latitude` and `longitude` where they are known. It is lazy if the data are. A slash in a
            column's name, which netCDF forbids, becomes an underscore.

        Examples
        --------
        >>> xmcp.tutorial.mast().mcp.to_dataset().to_netcdf("mast.nc")
        """
        return convert.to_dataset(self._obj)

    def to_dataframe(self) -> pd.DataFrame:
        """The same data as a DataFrame in memory, with units, heights and history in `attrs`.

        Returns
        -------
        DataFrame
            A column for each variable along time. Each other dimension is a level of the index, after
            `time`. Data that `to_dataset` took from a time zone come back in it.

        Examples
        --------
        >>> era5 = xmcp.tutorial.reference().mcp.to_dataframe()
        """
        return convert.to_dataframe(self._obj)
