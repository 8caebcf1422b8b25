"""Calls that draw and report."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Unpack

from xmcp.accessor.base import Base, documented
from xmcp.accessor.plots import Plots
from xmcp.accessor.shear import By
from xmcp.core.errors import McpError, check_choice, unknown
from xmcp.fitting.options import FitOptions
from xmcp.io.exclusions import ExclusionTable
from xmcp.io.power_curve import AnyPowerCurve
from xmcp.methods import Method
from xmcp.model.model import Model, model_data_of
from xmcp.report import page
from xmcp.report.analysis import Analysis, Request
from xmcp.resource.power_curve import Losses
from xmcp.series.containers import Container
from xmcp.series.references import AnyReference
from xmcp.uncertainty.budget import Terms


class ReportOptions(FitOptions, total=False):
    """The keywords that `report` passes on to `uncertainty`."""

    confidence: float
    horizon: float | None
    period: slice | None
    air_density: "float | Container | None"
    losses: Losses
    terms: Terms
    energy_terms: Terms
    calibration: "str | os.PathLike[str] | dict[str, float] | None"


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
        client: str | None = None,
        author: str | None = None,
        hub_height: float | None = None,
        shear_by: By = "auto",
        power_curve: "AnyPowerCurve | None" = None,
        exclude: "ExclusionTable | None" = None,
        clean: bool = True,
        compare: Sequence[str | Method] = ("linear", "variance_ratio", "matrix"),
        model: Model | None = None,
        tables: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
        target: "Container | None" = None,
        **options: Unpack[ReportOptions],
    ) -> Path:
        """Write the whole analysis of one site as one HTML page, which needs no network and no scripts.

        The result of `uncertainty` comes first, with whatever puts it in doubt. A whole mast adds its
        sensors, shadow, shear and turbulence, and a power curve the energy, down to P90. The page ends with
        each input file's SHA-256, and the script that repeats its figures.

        Parameters
        ----------
        {roles}
        path : str or path
            The file to write. A failure leaves an existing one as it was.
        title, client, author : str
            For the head of the page.
        hub_height : float
            In metres; by default the highest that was measured. It needs a mast with several heights.
        shear_by : {'auto', 'sector', 'month_hour', 'step'} or None
            How the shear varies, as `by` of `to_height`.
        power_curve : DataFrame, Series or path
            As in `energy`.
        exclude : DataFrame or path
            Periods to leave out, by sensor, as in `clean`.
        clean : bool
            With False the site's sensors are not checked, as after `trust`, and the page says so.
        compare : list of str or Method
            Methods to show beside the result; ``()`` for none. They do not change it.
        model : Model
            A fit from `correlate` or `xmcp.open_model`, to use in place of a new one. It must be of the
            series at the report's height.
        tables : str or path
            A folder, to write each table there as a CSV file. The page itself has a link that saves each.
        overwrite : bool
            Replace a file even if it is no page or table of a report.
        **options
            Passed on to `uncertainty`: `losses`, `terms`, `energy_terms`, `air_density`, `confidence`,
            `horizon` (20 years if there is a power curve), `period`, `calibration`, and the fit options, such
            as `method`. A method that takes only one reference gets the long one with the highest r.

        Returns
        -------
        Path
            The file. Speeds in it are in m/s.

        Examples
        --------
        >>> mast, era5 = xmcp.tutorial.whole_mast(), xmcp.tutorial.reference()
        >>> path = mast.mcp.report(era5, hub_height=120, power_curve=xmcp.tutorial.power_curve(), compare=())
        """
        check_choice("clean", clean, (False, True))
        if strange := [name for name in options if name not in ReportOptions.__annotations__]:
            raise unknown(
                "argument", strange[0], [*ReportOptions.__annotations__, "hub_height", "power_curve"]
            )
        if power_curve is None and any(options.get(name) is not None for name in ("losses", "energy_terms")):
            raise McpError("losses= and energy_terms= are shares of energy, so they need a power_curve=.")
        if model is not None:
            model_data_of(model)
        request = Request(
            hub_height=hub_height,
            shear_by=shear_by,
            power_curve=power_curve,
            exclude=exclude,
            clean=clean,
            compare=compare,
            model=model,
            options=options,
        )
        analyse = partial(Analysis, *self._sides(reference, target), request)
        return page.write(analyse, path, page.Heading(title, client, author), tables, overwrite)
