"""Calls that fit the shear, and take the wind to another height."""

from collections.abc import Hashable, Sequence
from typing import Literal, TypeAlias

import xarray as xr

from xmcp.accessor.base import Base, Series
from xmcp.core.errors import as_history, holding_warnings
from xmcp.mast.levels import Levels
from xmcp.mast.shear import ShearOptions, shear
from xmcp.mast.to_height import to_height
from xmcp.series.containers import Container
from xmcp.series.export import export

By: TypeAlias = Literal["sector", "month_hour", "step"] | None
Law: TypeAlias = Literal["power", "log"]


class ShearCalls(Base):
    def shear(
        self,
        by: By = None,
        *,
        law: Law = "power",
        sectors: int | Sequence[float] = 12,
        speeds: Sequence[Hashable] | None = None,
        min_speed: float = 3,
        min_samples: int = 20,
        progress: bool = True,
    ) -> xr.Dataset:
        """How the speed grows with height, and how well the lower heights predict the top one.

        A raw mast goes through `profile` first. A height dimension, or pairs of u and v, are taken as they
        are.

        Parameters
        ----------
        by : {'sector', 'month_hour', 'step'}
            A shear for each sector, for each month and hour of the day, or for each time step. By default one
            for all.
        law : {'power', 'log'}
            The law that predicts the top height. Both are always fitted.
        sectors : int or list of float
            The number of sectors, or their lower edges in degrees.
        speeds : list of column names
            The anemometers to fit. By default all.
        min_speed : float
            The fit takes the times when every height has more than this, in m/s.
        min_samples : int
            A group with fewer takes a wider group's shear, as does a step in a calm.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            By `sector`, by `month` and `hour`, or by `time`: the power law's `exponent`, the log law's
            `roughness_length` in metres (NaN where the speed falls with height), the `count` of samples, and
            whether it is a `fallback`; then also the `overall_exponent`. `mean_speed` by `height` is that of
            the samples in the fit. `top_bias` and `top_rmse`, in m/s, are the errors of the top height's
            speeds when the lower ones predict them in the same way. They need three heights.

        References
        ----------
        Klinkert (2012), eq. 2-55.

        Examples
        --------
        >>> shear = xmcp.tutorial.whole_mast().mcp.shear(by="sector")
        """
        options = ShearOptions.from_arguments(by, law, sectors, min_speed, min_samples)
        return shear(Levels.from_container(self._obj, speeds), options, progress)

    def to_height(
        self,
        height: float,
        by: By = None,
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
        """The series at another height: by the power law, speed × (height / its own height) ** exponent.

        Of several heights, the nearest is scaled. Unless it is given, each cell's shear is fitted as by
        `shear`. A raw mast goes through `profile` first, so no shadowed or dead cup is fitted or scaled.

        Parameters
        ----------
        height : float
            Metres above the ground.
        by : {'sector', 'month_hour', 'step'}
            Fit a shear for each sector, each month and hour, or each time step. By default one for all.
        law : {'power', 'log'}
            The log law scales by ln(height / roughness length) / ln(own height / roughness length).
        exponent, roughness_length : float or DataArray
            The shear to use instead of a fit, or one for each cell. A roughness length in metres implies the
            log law.
        profile : DataFrame or Dataset
            Where to fit the shear, if not in this object: the raw mast or its `profile`, once this series has
            been chosen from it, cleaned or corrected.
        sectors, speeds, min_speed, min_samples : optional
            As in `shear`.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        DataFrame or Dataset
            The standard series, in m/s and degrees. Direction and standard deviation are unchanged, and the
            gust keeps its distance from the mean. ``attrs["extrapolated_from"]`` is the measured height, and
            ``attrs["shear_error"]`` the relative standard error that a fitted shear adds to the mean. The
            shear of all samples is ``attrs["shear_exponent"]`` or ``attrs["roughness_length"]``; on a grid it
            is a coordinate.

        References
        ----------
        Klinkert (2012), eq. 2-55.

        Examples
        --------
        >>> hub = xmcp.tutorial.whole_mast().mcp.profile().mcp.to_height(120, by="sector")
        >>> exponent = hub.attrs["shear_exponent"]
        """
        options = ShearOptions.from_arguments(by, law, sectors, min_speed, min_samples)
        with holding_warnings() as told:
            wind = to_height(
                self._obj, height, options, exponent, roughness_length, profile, speeds, progress
            )
        return export(wind.with_history(*as_history(told)))
