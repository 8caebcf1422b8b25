"""``.mcp.plot``: figures of a series, and of the results of other calls."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Unpack

from xmcp.accessor.base import documented
from xmcp.accessor.mast_plots import MastPlots
from xmcp.fitting.options import FitOptions
from xmcp.model.model import fit_model
from xmcp.plot import distributions, kinds, maps, resource, series, studies, uncertainty
from xmcp.series.containers import Container
from xmcp.series.references import AnyReference
from xmcp.series.time.steps import Duration

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plots(MastPlots):
    """Figures, drawn with matplotlib. Each takes `ax`, the Axes to draw on, and returns those that it used.

    A series has `series`, `availability`, `rose`, `distribution` and `scatter`; a whole mast has `flags`,
    `shadow`, `shear` and `turbulence`. The others draw the result of another call.
    ``.mcp.plot()`` picks the usual figure for the object.
    """

    def __call__(self, **settings: Any) -> Any:
        """The usual figure for this object, with that figure's arguments."""
        return getattr(self, kinds.usual_plot(self._obj))(**settings)

    @documented
    def series(
        self, step: "Duration | None" = None, *, period: slice | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Speed in m/s through time, with measured, filled and predicted parts told apart.

        A mean needs half its interval, and has the colour of most of its samples. A strip under the zero line
        shows each source's share.

        Parameters
        ----------
        step : str or timedelta
            The step to average to; by default the shortest at which the line can be followed.
        period : slice of dates
            The part to draw, in the series' own time zone.
        {ax}

        Examples
        --------
        >>> ax = xmcp.tutorial.mast().mcp.fill_gaps(xmcp.tutorial.reference()).mcp.plot.series()
        """
        return series.series(kinds.series(self._obj, "series"), step, period, ax)

    @documented
    def availability(
        self, variable: Literal["speed", "direction"] = "speed", *, ax: "Axes | None" = None
    ) -> "Axes":
        """A calendar of the share of each day that has valid data, in per cent, with each row's mean.

        Parameters
        ----------
        variable : {'speed', 'direction'}
            Whose valid values are counted. Filled ones count too.
        {ax}

        Examples
        --------
        >>> ax = xmcp.tutorial.mast().mcp.plot.availability()
        """
        return series.availability(kinds.series(self._obj, "availability"), variable, ax)

    def rose(
        self,
        other: "Container | None" = None,
        *,
        sectors: int | Sequence[float] = 12,
        labels: Sequence[str] | None = None,
        ax: Any = None,
    ) -> Any:
        """The wind rose of a series or of its `climate`: per cent of the time by sector and speed in m/s.

        Parameters
        ----------
        other : DataFrame or Dataset
            A second series or climate, such as the long term, drawn beside the first on the same scale.
        sectors : int or list of float
            A count, or lower edges in degrees. A climate keeps its own.
        labels : list of str
            A name for each; by default their periods.
        ax : Axes or two of them
            Polar or ordinary. On a single one, `other` is an outline over the first.

        Returns
        -------
        Axes, or an array of two

        Examples
        --------
        >>> ax = xmcp.tutorial.mast().mcp.plot.rose()
        """
        return distributions.rose(distributions.climates(self._with(other), labels, "rose", sectors), ax)

    @documented
    def distribution(
        self,
        other: "Container | None" = None,
        *,
        bin_width: float = 1,
        labels: Sequence[str] | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The distribution of speed of a series or its `climate`, with its Weibull fit.

        Parameters
        ----------
        other : DataFrame or Dataset
            A second series or climate, drawn as an outline.
        bin_width : float
            In m/s. A climate keeps its own.
        labels : list of str
            A name for each; by default their periods.
        {ax}

        Examples
        --------
        >>> ax = xmcp.tutorial.mast().mcp.plot.distribution()
        """
        named = distributions.climates(self._with(other), labels, "distribution", bin_width=bin_width)
        return distributions.distribution(named, ax)

    @documented
    def scatter(
        self,
        reference: "AnyReference | None" = None,
        *,
        target: "Container | None" = None,
        sector: float | str | None = None,
        ax: Any = None,
        **options: Unpack[FitOptions],
    ) -> Any:
        """Site against reference in m/s, with the fit: short for ``correlate(reference).plot()``.

        Parameters
        ----------
        {roles}
        sector : float or 'all'
            One panel only: the sector that holds this direction in degrees, or all directions together.
        ax : Axes or array of Axes
            Where to draw: one for each panel, or a single one for all directions together.
        {options}

        Examples
        --------
        >>> ax = xmcp.tutorial.mast().mcp.plot.scatter(xmcp.tutorial.reference(), sector="all")
        """
        return fit_model(self._pairing(reference, target, options)).plot(sector=sector, ax=ax)

    @documented
    def lag(self, *, ax: "Axes | None" = None) -> "Axes":
        """From `find_lag`: the correlation by shift in hours, with each reference's peak marked.

        Parameters
        ----------
        {ax}

        Examples
        --------
        >>> ax = xmcp.tutorial.mast().mcp.find_lag(xmcp.tutorial.reference()).mcp.plot.lag()
        """
        return studies.lag(self._obj, ax)

    @documented
    def consistency(self, *, ax: "Axes | None" = None) -> "Axes":
        """From `consistency`: yearly means in m/s or ratios in per cent, the trend ± its error, and steps.

        Parameters
        ----------
        {ax}

        Examples
        --------
        >>> ax = xmcp.tutorial.reference().mcp.consistency().mcp.plot.consistency()
        """
        return studies.consistency(self._obj, ax)

    @documented
    def gap_map(self, variable: str = "long_term_mean", *, ax: "Axes | None" = None) -> "Axes":
        """From `gap_study`: a heat map by the gap's start and its length in days. Hatching marks no case.

        Parameters
        ----------
        variable : str
            Any by `gap` and `start`. One that has a gap-free value is drawn as the change from that.
        {ax}

        Examples
        --------
        >>> ax = xmcp.tutorial.mast().mcp.gap_study(xmcp.tutorial.reference()).mcp.plot.gap_map()
        """
        return studies.gap_map(self._obj, variable, ax)

    @documented
    def gap_curve(self, variable: str = "long_term_mean", *, ax: "Axes | None" = None) -> "Axes":
        """From `gap_study`: the RMS and 95th percentile of a result's change, by the gap's length in days.

        Parameters
        ----------
        variable : str
            Such as 'long_term_mean' or 'campaign_mean'. Its filled counterpart is drawn too, if there is one.
        {ax}

        Examples
        --------
        >>> ax = xmcp.tutorial.mast().mcp.gap_study(xmcp.tutorial.reference()).mcp.plot.gap_curve()
        """
        return studies.gap_curve(self._obj, variable, ax)

    @documented
    def methods(self, score: str = "rmse", *, ax: "Axes | None" = None) -> "Axes":
        """From `cross_validate`: a held-out score of each method, in the order of their ranking.

        Parameters
        ----------
        score : str
            Any variable by `method`, such as 'power_density_error' or 'long_term_mean'.
        {ax}

        Examples
        --------
        >>> ax = xmcp.tutorial.mast().mcp.cross_validate(xmcp.tutorial.reference()).mcp.plot.methods()
        """
        return studies.methods(self._obj, score, ax)

    @documented
    def backtest(self, statistic: str = "mean_speed", *, ax: "Axes | None" = None) -> "Axes":
        """From `backtest`: the RMS error in per cent by the campaign's length, with and without correction.

        Parameters
        ----------
        statistic : {'mean_speed', 'weibull_A', 'weibull_k', 'power_density'}
            Whose error is drawn.
        {ax}

        Examples
        --------
        >>> ax = xmcp.tutorial.truth().mcp.backtest(xmcp.tutorial.reference(), step=50).mcp.plot.backtest()
        """
        return uncertainty.backtest(self._obj, statistic, ax)

    def uncertainty(self, *, ax: Any = None) -> Any:
        """From `uncertainty`: `budget` beside `exceedance`.

        Parameters
        ----------
        ax : two Axes
            Where to draw; by default in a new figure.

        Returns
        -------
        An array of two Axes

        Examples
        --------
        >>> axes = xmcp.tutorial.mast().mcp.uncertainty(xmcp.tutorial.reference()).mcp.plot.uncertainty()
        """
        return uncertainty.budget_and_exceedance(self._obj, ax)

    @documented
    def budget(self, *, ax: "Axes | None" = None) -> "Axes":
        """From `uncertainty`: each component and their total, labelled in per cent of the estimate.

        Parameters
        ----------
        {ax}

        Examples
        --------
        >>> ax = xmcp.tutorial.mast().mcp.uncertainty(xmcp.tutorial.reference()).mcp.plot.budget()
        """
        return uncertainty.budget(self._obj, ax)

    @documented
    def exceedance(self, *, ax: "Axes | None" = None) -> "Axes":
        """From `uncertainty`: the probability of exceeding each mean speed or energy, with P50 to P99.

        Parameters
        ----------
        {ax}

        Examples
        --------
        >>> ax = xmcp.tutorial.mast().mcp.uncertainty(xmcp.tutorial.reference()).mcp.plot.exceedance()
        """
        return uncertainty.exceedance(self._obj, ax)

    def energy(self, *, ax: Any = None) -> Any:
        """From `energy`: the gross energy in MWh by sector, beside that by month.

        Parameters
        ----------
        ax : two Axes
            Where to draw; by default in a new figure.

        Returns
        -------
        An array of two Axes

        Examples
        --------
        >>> axes = xmcp.tutorial.truth().mcp.energy(xmcp.tutorial.power_curve()).mcp.plot.energy()
        """
        return resource.energy(self._obj, ax)

    @documented
    def cycles(self, *, ax: "Axes | None" = None) -> "Axes":
        """From `cycles`: a heat map of the mean speed in m/s by month and hour of the day.

        Parameters
        ----------
        {ax}

        Examples
        --------
        >>> ax = xmcp.tutorial.truth().mcp.cycles().mcp.plot.cycles()
        """
        return resource.cycles(self._obj, ax)

    @documented
    def map(
        self,
        variable: str | None = None,
        *,
        lat: float | None = None,
        lon: float | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Any result on a grid or at stations, by latitude and longitude, with the mast marked.

        Parameters
        ----------
        variable : str
            By default the correlation, or else the mean speed.
        lat, lon : float
            The mast's position in degrees north and east, if the result carries none.
        {ax}

        Examples
        --------
        >>> ax = xmcp.tutorial.mast().mcp.correlate(xmcp.tutorial.grid()).scores.mcp.plot.map("rmse")
        """
        return maps.draw(self._obj, variable, lat, lon, ax)

    def _with(self, other: "Container | None") -> list[Any]:
        return [self._obj] if other is None else [self._obj, other]
