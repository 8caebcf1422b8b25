"""Calls that draw and report."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Unpack

from xmcp.accessor.base import Base, documented
from xmcp.accessor.plots import Plots
from xmcp.core.errors import McpError, check_choice
from xmcp.fitting.options import FitOptions
from xmcp.io.power_curve import AnyPowerCurve, as_power_curve
from xmcp.mast.exclusions import ExclusionTable
from xmcp.methods import Method
from xmcp.report import page
from xmcp.report.analysis import Analysis, analyse
from xmcp.report.request import Request
from xmcp.resource.power_curve import Losses, named_losses
from xmcp.series.containers import Container
from xmcp.series.references import AnyReference, References
from xmcp.studies.validation import DEFAULT_METHODS
from xmcp.uncertainty.budget import Terms


class OutputCalls(Base):
    @property
    def plot(self) -> Plots:
        """Figures, such as ``.mcp.plot.rose()``; ``help(data.mcp.plot)`` lists them."""
        return Plots(self._obj)

    @documented
    def report(
        self,
        reference: "AnyReference | None" = None,
        path: str | os.PathLike[str] = "report.html",
        *,
        title: str | None = None,
        hub_height: float | None = None,
        shear_by: Literal["sector", "month_hour", "step"] | None = "sector",
        power_curve: "AnyPowerCurve | None" = None,
        air_density: "float | Container | None" = None,
        losses: Losses = None,
        terms: Terms = None,
        energy_terms: Terms = None,
        exclude: "ExclusionTable | None" = None,
        tables: str | os.PathLike[str] | None = None,
        clean: bool = True,
        balanced: bool = False,
        confidence: float = 0.9,
        horizon: float | None = None,
        compare: Sequence[str | Method] = DEFAULT_METHODS,
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitOptions],
    ) -> Path:
        """Write the whole analysis of one site as one HTML page, which needs no network and no scripts.

        The result of `uncertainty` comes first, with whatever puts it in doubt. A whole mast goes through
        `profile`, and adds its sensors, shadow, shear, turbulence and air density. A power curve adds the
        energy, down to P90. Of several references, a method that can takes all. Any other takes the one that
        `rank_references` puts first among the long records. Warnings are on the page, and raised too.

        Parameters
        ----------
        {roles}
        path : str or path
            The file to write. A failure leaves an existing one as it was.
        title : str
            The page's heading.
        hub_height : float
            In metres; by default the highest that was measured. It needs a mast with several heights.
        shear_by : {'sector', 'month_hour', 'step'} or None
            How the shear is grouped, as `by` of `to_height`.
        power_curve, losses
            As in `energy`. For energy, use ``method="auto"``.
        air_density : float, or a series
            As in `energy`. By default from the site's thermometer and barometer; without them, the curve's.
        terms, energy_terms : dict
            Your own standard errors, as shares of speed and of energy, as in `uncertainty`.
        exclude : DataFrame or path
            Periods to leave out, by sensor, as in `clean`.
        tables : str or path
            A folder, to write each table there as a CSV file. The page itself has a link that saves each.
        clean : bool
            Check the sensors, unless the site's history shows that this was done.
        {balanced}
        confidence : float
            The probability that the true mean lies in the interval.
        horizon : float
            A number of future years, such as 20. The interval is then for their mean.
        compare : list of str or Method
            Other methods to show beside `method`; ``()`` for none. They do not change the result.
        {period}
        {options}

        Returns
        -------
        Path
            The file. Speeds in it are in m/s.

        References
        ----------
        The interval is that of `uncertainty`. References and methods are compared as in Angenent (2023),
        sections 3.5 and 3.6.

        Examples
        --------
        >>> mast, era5 = xmcp.tutorial.whole_mast(), xmcp.tutorial.reference()
        >>> curve = xmcp.tutorial.power_curve()
        >>> path = mast.mcp.report(era5, hub_height=120, power_curve=curve, method="auto", compare=())
        """
        check_choice("clean", clean, (False, True))
        if power_curve is None and (losses is not None or energy_terms is not None):
            raise McpError("losses= and energy_terms= are shares of energy, so they need a power_curve=.")

        def work() -> Analysis:
            request = Request(
                options=options,
                period=period,
                balanced=balanced,
                confidence=confidence,
                horizon=horizon,
                methods=compare,
                clean=clean,
                exclude=exclude,
                hub_height=hub_height,
                shear_by=shear_by,
                power_curve=None if power_curve is None else as_power_curve(power_curve),
                air_density=air_density,
                losses=named_losses(losses),
                terms=terms,
                energy_terms=energy_terms,
            )
            site, given = self._sides(reference, target)
            return analyse(site, References.from_user(given), request)

        return page.write(work, path, title, tables)
