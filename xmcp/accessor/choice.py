"""Calls that help to choose a method and a reference."""

from collections.abc import Mapping, Sequence
from typing import Unpack

import xarray as xr

from xmcp.accessor.base import Base, documented
from xmcp.accessor.uncertainty import AnyMethod
from xmcp.core.errors import McpError
from xmcp.fitting.options import FitOptions, FitSettings, Options
from xmcp.mast.checked import checked_wind
from xmcp.pairing.pairing import Pairing
from xmcp.pairing.reader import Reader
from xmcp.pairing.reference_checks import outlast
from xmcp.series.containers import Container
from xmcp.series.references import AnyReference
from xmcp.series.time.lag import find_lag
from xmcp.series.time.steps import Duration
from xmcp.studies.consistency import consistency
from xmcp.studies.ranking import rank_references
from xmcp.studies.validation import DEFAULT_METHODS, cross_validate


class ChoiceCalls(Base):
    @documented
    def cross_validate(
        self,
        reference: "AnyReference | None" = None,
        methods: Sequence[AnyMethod] | Mapping[str, AnyMethod] = DEFAULT_METHODS,
        *,
        blocks: int = 4,
        rank_by: str = "rmse",
        variable: str | tuple[str, str] | None = None,
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitSettings],
    ) -> xr.Dataset:
        """Score methods on data that their fits did not see, and rank them.

        The measured pairs are cut into contiguous blocks, and each is predicted by a fit to the others.
        Filled values are neither scored nor fitted there.

        Parameters
        ----------
        {roles}
        methods : list or dict of str or Method
            The methods to compare. A dict's keys label them.
        blocks : int
            How many blocks.
        rank_by : str
            The score that ranks: 'rmse' for filling gaps, 'block_bias' for the long-term mean,
            'power_density_error' or 'ks' for the distribution, or any other. The methods of
            `long_term_climate` have only the scores of the mean, and among themselves are ranked by
            'block_bias'.
        {variable}
        {period}
        {options}

        Returns
        -------
        Dataset
            By `method`, in the order given: `ranking`, from 1 for the best; the held-out scores, named as in
            `compare`; `mbe_by_block` and `rmse_by_block`; `block_bias`, the RMS of the blocks' biases; and
            `long_term_mean`, which is NaN if the reference is shorter than the site.
            `long_term_spread` is the standard deviation of those means. Speeds are in m/s.
            Pick a method with ``.sel({"method": "linear"})``: to xarray, ``sel(method=...)`` means something
            else.

        References
        ----------
        Angenent (2023), sections 2.4 and 3.6; Sargin (2022), section 2.6.

        Examples
        --------
        >>> mast, era5 = xmcp.tutorial.mast(), xmcp.tutorial.reference()
        >>> table = mast.mcp.cross_validate(era5, methods=["linear", "variance_ratio"])
        >>> best = str(table.ranking.idxmin().values)
        """
        if "method" in options:
            raise McpError(
                "cross_validate compares several methods. Write methods=[...] in place of method=."
            )
        checked = Options.from_keywords(options, variable=variable)
        site, references = Reader.from_options(checked).both(*self._sides(reference, target))
        long = period is not None or outlast(references, site)
        pairing = Pairing.from_series(site, references, checked, period, reads_long=long)
        return cross_validate(pairing, methods, blocks, rank_by, long)

    @documented
    def rank_references(
        self,
        reference: "AnyReference | None" = None,
        *,
        blocks: int = 4,
        rank_by: str = "nrmse",
        lat: float | None = None,
        lon: float | None = None,
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitOptions],
    ) -> xr.Dataset:
        """Score and rank candidate references: those of a list or dict, or the cells of a grid.

        Each is fitted alone, on its own overlap with the site's measurements, at the coarsest step of all.
        One that cannot be fitted is not ranked, and `history` says why.

        Parameters
        ----------
        {roles}
        blocks : int
            How many contiguous blocks are held out in turn.
        rank_by : str
            The variable that ranks: a held-out score, a correlation, 'trend' or 'distance'.
        lat, lon : float
            The site's position in degrees, if it carries none.
        {period}
        {options}

        Returns
        -------
        Dataset
            For each candidate: `ranking`, from 1 for the best; `r_hourly`, `r_daily` and `r_monthly`; `lag`
            and `r_at_lag`, as from `find_lag`; the `overlap` and the reference's `length` in years; its
            `trend`, as a share of its mean per year; `distance` in km; and the held-out `rmse`, `nrmse`,
            `mae`, `r2`, `direction_rmse` and `block_bias`, as from `cross_validate`. What the data cannot
            give is NaN.

        References
        ----------
        Angenent (2023), section 3.5; Klinkert (2012), section 6.1; Sargin (2022), section 2.9.4.

        Examples
        --------
        >>> cells = xmcp.tutorial.grid().mcp.around(53.3, -6.2, n=4)
        >>> table = xmcp.tutorial.mast().mcp.rank_references(cells).to_dataframe().sort_values("ranking")
        """
        checked = Options.from_keywords(options)
        return rank_references(*self._roles(reference, target), checked, period, blocks, rank_by, (lat, lon))

    @documented
    def find_lag(
        self,
        reference: "AnyReference | None" = None,
        max_lag: Duration = "36h",
        *,
        target: "Container | None" = None,
        min_coverage: float = 0.9,
        progress: bool = True,
    ) -> xr.Dataset:
        """The shift of the site's stamps that gives the highest correlation of speed.

        Shifts go in the finer of the two steps, so a 10-minute mast is placed to 10 minutes against an hourly
        reference. A logger on UTC+2 that was read as UTC has a lag of -2 h.

        Parameters
        ----------
        {roles}
        max_lag : str or timedelta
            The longest shift to try, either way: at most 400 days. If the best shift is the last one
            tried, the lag may lie beyond, and the call is refused.
        min_coverage : float
            The share of an interval that an average needs.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            `lag`, a timedelta that a fit takes as ``lag=result.lag``; `r_at_lag`; and `r` by `shift`.

        References
        ----------
        Sargin (2022), section 2.9.4.2.

        Examples
        --------
        >>> result = xmcp.tutorial.mast().mcp.find_lag(xmcp.tutorial.reference())
        >>> hours = float(result.lag.dt.total_seconds()) / 3600
        """
        return find_lag(*self._roles(reference, target), max_lag, min_coverage, progress)

    @documented
    def consistency(
        self,
        reference: "AnyReference | None" = None,
        *,
        min_years: int = 10,
        significance: float = 0.01,
        target: "Container | None" = None,
        period: slice | None = None,
        min_coverage: float = 0.5,
        progress: bool = True,
    ) -> xr.Dataset:
        """Yearly means, trend and steps of a long record: alone, or as a ratio to a second series.

        The object is the record to judge, and `reference` the optional second series. A ratio takes out the
        weather that both saw, and so shows far smaller steps; but they may be in either series. A level must
        last a year. A strong steady trend also shows as steps.

        Parameters
        ----------
        {roles}
        min_years : int
            The shortest candidate period. Each runs to the record's last year.
        significance : float
            About the chance of reporting a step in a steady record.
        {period}
        min_coverage : float
            The share of a month that its mean needs. A year needs ten months.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            By `year`: `yearly_mean` in m/s, `reference_yearly_mean`, and `yearly_index`, the mean or the
            ratio over its average. `trend` and `trend_error`, as shares of the mean per year;
            `trend_by_period` and `trend_error_by_period` by `first_year`; and `best_first_year`, which has
            the least. `step_count`, and by `step`: `step_time`, `step_size` (-0.1 is a drop of 10 %) and
            `step_score` in standard errors. By `month`: `monthly_index`, with the seasons taken out, and its
            `level` between steps.

        References
        ----------
        Sargin (2022), section 2.9.4.3, for the trend.

        Examples
        --------
        >>> record = xmcp.tutorial.reference().mcp.consistency()
        >>> period = slice(str(int(record.best_first_year)), None)
        """
        if reference is None and target is None:
            site, references = checked_wind(self._obj), None
        else:
            site, references = self._roles(reference, target)
        return consistency(site, references, period, min_years, significance, min_coverage, progress)
