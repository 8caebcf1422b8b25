"""Calls that fit the shear, and take the wind to another height."""

from collections.abc import Hashable, Sequence
from typing import Literal, TypeAlias

import xarray as xr

from xmcp.accessor.base import Base, Series
from xmcp.mast.checked import read_if_few
from xmcp.mast.levels import checked_levels
from xmcp.mast.shear import ShearOptions, shear
from xmcp.mast.to_height import to_height
from xmcp.resource.air import with_air
from xmcp.series.containers import Container
from xmcp.series.export import export

By: TypeAlias = Literal["auto", "sector", "month_hour", "step"] | None
Law: TypeAlias = Literal["power", "log"]


class ShearCalls(Base):
    def shear(
        self,
        by: By = "auto",
        *,
        law: Law = "power",
        sectors: int | Sequence[float] = 12,
        speeds: Sequence[Hashable] | None = None,
        min_speed: float = 3,
        min_samples: int = 20,
        progress: bool = True,
    ) -> xr.Dataset:
        """How the speed grows with height, and how well the lower heights predict the top one.

        The heights are the levels of a mast's or lidar's `profile`, a height dimension, or pairs of u and v.
        Only those from half the top height upwards are fitted, since the shear near the ground is not that
        aloft. Lower ones are added where the upper ones span less than a ratio of 1.3. A level with under
        half the values of the others stays out.

        Parameters
        ----------
        by : {'auto', 'sector', 'month_hour', 'step'} or None
            'auto' gives each time step its own shear, drawn a quarter of the way towards that of all times.
            The others give one for each sector, for each month and hour of the day, for each step as it was
            measured, or one for all times.
        law : {'power', 'log'}
            The law that predicts the top height. Both are always fitted: the exponent is the slope of
            ln(speed) on ln(height), and the roughness length is where a line of speed on ln(height) reaches
            zero.
        sectors : int or list of float
            The number of sectors, or their lower edges in degrees.
        speeds : list of column names
            The anemometers to fit, however low.
        min_speed : float
            Mean speeds are of the times when every height has more than this, in m/s.
        min_samples : int
            A group with fewer takes a wider group's shear, as does a step in a calm.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            The power law's `exponent`, the log law's `roughness_length` in metres (NaN where the speed falls
            with height), and the `count` of samples. With 'auto' these are of all times, and `step_exponent`
            is that of each. With another `by` they are by `sector`, by `month` and `hour`, or by `time`, with
            the `overall_exponent` and whether each is a `fallback`. `mean_speed` by `height` is that of the
            samples in the fit. `top_bias` and `top_rmse`, in m/s, are the errors of `to_height` when it
            predicts the top height from the lower ones. They need three heights.

        References
        ----------
        Klinkert (2012), eq. 2-55.

        Examples
        --------
        >>> shear = xmcp.tutorial.whole_mast().mcp.shear()
        """
        options = ShearOptions.from_arguments(by, law, sectors, min_speed, min_samples, speeds is not None)
        return shear(checked_levels(read_if_few(self._obj), speeds), options, progress)

    def to_height(
        self,
        height: float,
        by: By = "auto",
        law: Law = "power",
        *,
        exponent: float | xr.DataArray | None = None,
        roughness_length: float | xr.DataArray | None = None,
        profile: "Container | None" = None,
        sectors: int | Sequence[float] = 12,
        speeds: Sequence[Hashable] | None = None,
        min_speed: float = 3,
        min_samples: int = 20,
        progress: bool = True,
    ) -> Series:
        """Take the wind to another height, such as a turbine's hub, by the shear between the measured ones.

        Of several heights the nearest is scaled, after the checks of the sensors. Unless it is given, each
        cell's shear is fitted as by `shear`, to the levels within a factor of two of the one that is scaled.

        Parameters
        ----------
        height : float
            Metres above the ground, up to 500.
        by : {'auto', 'sector', 'month_hour', 'step'} or None
            How the fitted shear varies, as in `shear`.
        law : {'power', 'log'}
            The power law scales by ``(height / own height) ** exponent``, and the log law by ln(height /
            roughness length) / ln(own height / roughness length).
        exponent, roughness_length : float or DataArray
            The shear to use instead of a fit, or one for each cell. A roughness length in metres implies the
            log law.
        profile : DataFrame or Dataset
            Where to fit the shear, if not in this object: the raw mast or its `profile`, once this series has
            been chosen from it, averaged or corrected. Times that it lacks take its shear of all times.
        sectors, speeds, min_speed, min_samples : optional
            As in `shear`.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        DataFrame or Dataset
            `wind_speed` (m/s) and `wind_direction` (degrees). Direction and standard deviation are unchanged,
            and the gust keeps its distance from the mean. `air_density` is that at the new height, where the
            table tells of the air. `extrapolated_from` is the measured height, and `shear_error` the relative
            standard error that the shear adds to the mean: both are attributes, and at one place columns too.
            The shear of all times is ``attrs["shear_exponent"]`` or ``attrs["roughness_length"]``; on a grid
            it is a coordinate.

        References
        ----------
        Klinkert (2012), eq. 2-55.

        Examples
        --------
        >>> hub = xmcp.tutorial.whole_mast().mcp.to_height(120)
        >>> exponent = hub.attrs["shear_exponent"]
        """
        options = ShearOptions.from_arguments(by, law, sectors, min_speed, min_samples, speeds is not None)
        wind = to_height(self._obj, height, options, exponent, roughness_length, profile, speeds, progress)
        return export(with_air(wind, self._obj))
