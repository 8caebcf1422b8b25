"""The fitted model that users hold."""

import os
from typing import Any, NoReturn

import xarray as xr

from xmcp.checks import gate
from xmcp.checks.finding import FINDINGS, from_attrs
from xmcp.checks.table import findings_table
from xmcp.core.errors import McpError
from xmcp.methods import Line, Method
from xmcp.model import model_file, views
from xmcp.model.data import ModelData
from xmcp.model.fitted_pairing import fit_pairing
from xmcp.model.predict_series import made_by, predict_series
from xmcp.pairing.pairing import Pairing, whole_axis
from xmcp.pairing.reference_checks import judge_long_term, leave_out_or_refuse
from xmcp.resource.air import with_remembered_air
from xmcp.series.export import export
from xmcp.series.references import AnyReference
from xmcp.series.time.axis import TimeAxis
from xmcp.series.wind import Wind


class Model:
    """A fitted relation between a reference and a site, from ``site.mcp.correlate(reference)``.

    It cannot be changed: `params`, `scores` and `pairs` are copies.

    Examples
    --------
    >>> model = xmcp.tutorial.mast().mcp.correlate(xmcp.tutorial.reference())
    >>> slopes = model.params.slope
    >>> series = model.predict(xmcp.tutorial.reference())
    """

    __module__ = "xmcp"
    _data: ModelData

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise McpError(
            "a Model exists only fitted: get one from site.mcp.correlate(reference) or xmcp.open_model(path)."
        )

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Model cannot be changed; fit another with site.mcp.correlate(reference).")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    @property
    def method(self) -> Method:
        """The method, with its settings."""
        method: Method = self._data.fit.options.method
        return method

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of the fit, so that ``site.mcp.correlate(reference, **model.options)`` fits alike."""
        return self._data.fit.options.settings()

    @property
    def params(self) -> xr.Dataset:
        """What was fitted, by `sector`, and by `season` and cell where there are any.

        Lines have `slope` and `offset` (m/s), and so has 'auto', as a summary. Other methods have their own,
        padded with NaN. All have `veer` (degrees), `count` (pairs), and `fallback` (true where the
        all-direction fit stands in).
        """
        return self._with_findings(views.params(self._data))

    @property
    def scores(self) -> xr.Dataset:
        """How well the model fits the measured pairs that it was fitted on.

        `r` is the correlation of the site with the (first) reference. All others compare predicted with
        measured values, as `compare` does; their correlation is `r_predicted`.
        """
        return self._with_findings(views.scores(self._data))

    @property
    def pairs(self) -> xr.Dataset | None:
        """The site and the reference as they were paired for the fit, and the predicted speed.

        None for a model of more than 16 cells.
        """
        pairs = views.pairs(self._data)
        return None if pairs is None else self._with_findings(pairs)

    @property
    def findings(self) -> xr.Dataset:
        """What the checks did to the data of the fit, as in ``.mcp.findings()``."""
        return findings_table(from_attrs(self._data.attrs), self._data.history)

    @gate.gated
    def predict(
        self,
        reference: AnyReference,
        *,
        period: slice | None = None,
        variable: str | None = None,
        progress: bool = True,
    ) -> Any:
        """Predict the site's wind over the reference's period, at the step of the fit.

        Parameters
        ----------
        reference : DataFrame, Series, Dataset, DataArray, or a list or dict of those
            The reference of the fit over any period, or a climate model's run on any calendar.
        period : slice of dates, optional
            The part to predict, such as ``slice("2005", "2024")``.
        variable : str, optional
            For a model of another quantity than wind, its column in this reference, if that has another name.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        DataFrame or Dataset
            `wind_speed` (m/s), `wind_direction` (degrees) and `source`; a DataFrame where the site was one
            and time is the only dimension. A Dataset is lazy if the reference is.
        """
        gate.inherit(from_attrs(self._data.attrs))
        data, references = self._data.matched(self._data.reader(variable).references(reference))
        lazy, method = any(member.lazy for member in references.members), self.method
        references = data.on_own_clocks(references).shifted([-lag for lag in data.lags])
        fit, cell_dims = data.applied_to(references)
        axis = whole_axis(references, data.time_grid, fit.options.min_coverage)
        axis = axis if period is None else axis[axis.rows(period, data.container.zone)]
        references = references.loaded(progress)
        data.check_levels(references)
        references = leave_out_or_refuse(
            *judge_long_term(references, axis, data.campaign), None, method, True
        )
        lazy = lazy and not (data.container.frame and not cell_dims.dims)
        predicted = predict_series(fit, references, axis, cell_dims, lazy=lazy)
        attrs = {
            "history": data.history,
            **data.position,
            **data.attrs,
            **made_by("predict", predicted, references),
        }
        wind = Wind(
            axis,
            predicted,
            cell_dims,
            data.variable_attrs,
            attrs,
            data.container,
        )
        wind = with_remembered_air(wind, TimeAxis.spanning(data.time_grid, data.ticks), references.members)
        return export(wind.with_history(*references.history(), f"predict(period={period!r})"), progress)

    def plot(self, *, sector: float | str | None = None, ax: Any = None, **cell: Any) -> Any:
        """Draw the measured pairs and the fit, a panel for each sector; for a grid, the map of r.

        Many pairs are shaded by their density. A line is drawn as fitted, and any other method as the mean of
        its predictions at each reference speed. Several references or heights get a panel each.

        Parameters
        ----------
        sector : float or 'all'
            One panel only: the sector that holds this direction in degrees, or all directions together.
        ax : Axes or array of Axes
            Where to draw: one for each panel, or a single one for all directions together.
        **cell
            The one to draw of several, by label: ``reference="NE"``.

        Returns
        -------
        Axes or array of Axes
            With speeds in m/s.

        Examples
        --------
        >>> axes = xmcp.tutorial.mast().mcp.correlate(xmcp.tutorial.reference()).plot()
        """
        from xmcp.plot.fit import FitView, draw_fit

        data = self._data
        pairs, sectors = views.pairs(data, own_names=False), data.fit.options.grouping.sectors
        view = FitView(self.scores, self.params, pairs, sectors, isinstance(self.method, Line), data.quantity)
        return draw_fit(view, sector, ax, cell)

    def to_netcdf(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save it as arrays and JSON, for `xmcp.open_model`. A failure leaves an existing file as it was.

        Parameters
        ----------
        path : str or path
            The file to write. It holds the measurements that were fitted.
        overwrite : bool
            Replace a file that is not one of xmcp's models.
        """
        model_file.write(self._data, path, overwrite)

    def _with_findings(self, view: xr.Dataset) -> xr.Dataset:
        return view.assign_attrs({key: text for key, text in self._data.attrs.items() if key == FINDINGS})

    def __repr__(self) -> str:
        return views.text(self._data)

    def _repr_html_(self) -> str:
        return views.page(self._data)


def fit_model(pairing: Pairing) -> Model:
    """Fit and score every cell of a pairing."""
    return model_from_data(ModelData.from_fit(fit_pairing(pairing, scored=True)))


def model_data_of(model: object) -> ModelData:
    """The inside of a model, for the package's own use."""
    if not isinstance(model, Model):
        raise McpError(
            f"model= takes an xmcp.Model, from correlate or open_model; not {type(model).__name__}."
        )
    return model._data


def open_model(path: str | os.PathLike[str], *, method: type[Method] | None = None) -> Model:
    """Read a model that `Model.to_netcdf` saved. The file holds arrays and JSON: nothing in it is run.

    Parameters
    ----------
    path : str or path
        The file.
    method : class, optional
        For a model of your own method, its class.

    Examples
    --------
    >>> xmcp.tutorial.mast().mcp.correlate(xmcp.tutorial.reference()).to_netcdf("model.nc")
    >>> model = xmcp.open_model("model.nc")
    """
    return model_from_data(model_file.read(path, method))


def model_from_data(data: ModelData) -> Model:
    """The `Model` that users hold, round this data."""
    model = object.__new__(Model)
    object.__setattr__(model, "_data", data)
    return model
