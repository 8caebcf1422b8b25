"""The model file: netCDF-4 arrays and one JSON document. Nothing in it is imported or run.

Every format version must stay readable. docs/model-file.md describes the layout.
"""

import json
import os
from dataclasses import asdict, fields, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.core.files import replacing
from xmcp.core.version import __version__
from xmcp.fitting.options import Options
from xmcp.fitting.parameters import Fit, objects
from xmcp.methods import METHODS, Method
from xmcp.model import damage
from xmcp.model.data import ModelData
from xmcp.model.fitted_reference import FittedReference
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.time.clocks import Clocks
from xmcp.series.time.steps import TimeGrid
from xmcp.series.time.zones import stored_zone
from xmcp.series.wind import UserContainer

FORMAT = 2
_CLOCK = ("length", "offset", "label", "months", "first_month")
_SECOND_AXIS = {"fit": "xmcp_group", "score": "", "pair": "xmcp_time"}


def write(data: ModelData, path: str | os.PathLike[str]) -> None:
    """Save a model in the current format."""
    method, numbers = data.fit.options.method, _Numbers()
    try:
        nested = {name: numbers.pack(list(v)) for name, v in data.fit.tables.items() if v.dtype == object}
        document = json.dumps(_document(data) | {"objects": nested}, default=_plain)
    except TypeError as error:
        raise McpError(
            f"a model of the method {method.name!r} cannot be saved: it holds {error}, which only pickle "
            "could store, and model files hold no code. Save its predictions instead, or fit again from the "
            "data."
        ) from error
    parts = {"fit": data.fit.tables, "score": data.scores, "pair": data.pairs}
    variables = {
        f"{part}_{name}": data.cell_dims.variable(values, *[_SECOND_AXIS[part]][: values.ndim - 1])
        for part, arrays in parts.items()
        for name, values in arrays.items()
        if values.dtype != object
    }
    variables["xmcp_numbers"] = xr.Variable("xmcp_number", numbers.joined())
    variables["xmcp_json"] = xr.Variable("xmcp_byte", np.frombuffer(document.encode(), np.uint8))
    dataset = data.cell_dims.dataset(variables, data.history)
    dataset.attrs.update(xmcp_model_format=FORMAT, xmcp_version=__version__, method=method.name)
    dataset.attrs["xmcp_digest"] = damage.digest(dataset)
    checked = {
        name: {"zlib": True, "fletcher32": True}
        for name, v in dataset.variables.items()
        if v.ndim and v.dtype.kind in "fiub"
    }
    with replacing(path) as draft:
        dataset.to_netcdf(draft, engine="netcdf4", encoding=checked)


def read(path: str | os.PathLike[str], method: type[Method] | None) -> ModelData:
    """Open a model of any format. `method` is the class of a user's own method."""
    name = repr(os.fspath(path))
    if not Path(path).expanduser().is_file():
        raise McpError(f"there is no model file {name}.")
    try:
        damage.check_heaps(Path(path).expanduser())
        dataset = xr.load_dataset(Path(path).expanduser(), engine="netcdf4", decode_timedelta=False)
    except Exception as error:  # the netCDF library raises errors of every type
        raise McpError(
            f"the model file {name} is truncated, damaged or not netCDF. Restore a copy, or save it again."
        ) from error
    version = dataset.attrs.get("xmcp_model_format")
    if version is None:
        raise McpError(f"{name} is netCDF, but not an xmcp model. For wind data use xmcp.open_reanalysis.")
    if isinstance(version, Integral) and int(version) > FORMAT:
        raise McpError(
            f"the model file {name} has format version {version}, from xmcp "
            f"{dataset.attrs.get('xmcp_version')}; this is xmcp {__version__}, which reads up to version "
            f"{FORMAT}. Upgrade xmcp."
        )
    try:
        return _checked_model(dataset, version, method)
    except _MethodUnknownError as error:
        raise McpError(str(error)) from None
    except Exception as error:  # whatever a method makes of parameters that are not its own
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise McpError(
            f"the model file {name} is damaged or was edited: {cause}. Restore a copy, or save it again."
        ) from error


class _MethodUnknownError(Exception):
    """A sound file, whose method this program does not have."""


def _checked_model(dataset: xr.Dataset, version: Any, method: type[Method] | None) -> ModelData:
    if not isinstance(version, Integral) or int(version) < 1:
        raise ValueError(f"{version!r} is no format version")
    document = json.loads(dataset["xmcp_json"].values.tobytes())
    damage.check_document(document, int(version))
    data = _model_data(dataset, document, method)
    if version == 1:
        damage.check_model(data)
    elif dataset.attrs["xmcp_digest"] != damage.digest(dataset):
        raise ValueError("its contents are not those that were saved")
    return data


def _document(data: ModelData) -> dict[str, Any]:
    method, options = data.fit.options.method, {"variable": None} | data.fit.options.settings()
    return {
        "method": {
            "name": method.name,
            "built_in": METHODS.get(method.name) is type(method),
            "settings": {field.name: getattr(method, field.name) for field in fields(method) if field.init},
        },
        "options": {name: value for name, value in options.items() if name != "method"},
        "arrays": {"fit": [*data.fit.tables], "score": [*data.scores], "pair": [*data.pairs]},
        "dims": data.cell_dims.dims,
        "clock": {key: getattr(data.time_grid, key) for key in _CLOCK},
        "ticks": [data.ticks.start, data.ticks.stop],
        "members": [asdict(reference) for reference in data.references],
        "variance_kept": data.variance_kept,
        "about": data.variable_attrs,
        "position": data.position,
        "attrs": data.attrs,
        "form": {
            "frame": data.container.frame,
            "zone": _zone_name(data.container.zone),
            "unit": data.container.unit,
        },
    }


def _model_data(dataset: xr.Dataset, document: dict[str, Any], own: type[Method] | None) -> ModelData:
    cell_dims, numbers = CellDims.from_dataset(dataset, document["dims"]), dataset["xmcp_numbers"].values
    numbers.flags.writeable = False

    def array(part: str, name: str) -> Array:
        if part == "fit" and name in document["objects"]:
            return objects(_unpack(document["objects"][name], numbers))
        values = dataset[f"{part}_{name}"].values
        return values.reshape(cell_dims.cells, *values.shape[len(cell_dims.dims) :])

    parts = {part: {name: array(part, name) for name in names} for part, names in document["arrays"].items()}
    options = Options(_method(document["method"], own), **document["options"])
    container, (first, stop) = document["form"], document["ticks"]
    return ModelData(
        Fit(options, parts["fit"]),
        parts["score"],
        parts["pair"],
        cell_dims,
        TimeGrid(**document["clock"]),
        range(first, stop),
        tuple(map(_reference, document["members"])),
        document["variance_kept"],
        document["about"],
        document["position"],
        UserContainer(
            container["frame"],
            None if container["zone"] is None else stored_zone(container["zone"]),
            container["unit"],
        ),
        str(dataset.attrs["history"]),
        document.get("attrs", {}),
    )


def _reference(saved: dict[str, Any]) -> FittedReference:
    clocks = Clocks(**{name: tuple(items) for name, items in saved.get("clocks", {}).items()})
    return replace(FittedReference(**{name: _tuples(value) for name, value in saved.items()}), clocks=clocks)


def _method(saved: dict[str, Any], own: type[Method] | None) -> Method:
    name = saved["name"]
    method_class = own or (METHODS.get(name) if saved["built_in"] else None)
    if method_class is None and saved["built_in"]:
        raise _MethodUnknownError(
            f"the model's method {name!r} is from a later version of xmcp. Upgrade xmcp."
        )
    if not (
        isinstance(method_class, type) and issubclass(method_class, Method) and method_class.name == name
    ):
        raise _MethodUnknownError(
            f"the model was fitted with a method called {name!r}. Give its class: "
            "xmcp.open_model(path, method=YourMethod)."
        )
    lacking = [f.name for f in fields(method_class) if f.init and f.name not in saved["settings"]]
    if lacking and saved["built_in"]:
        raise KeyError(lacking[0])
    return method_class(**{setting: _tuples(value) for setting, value in saved["settings"].items()})


def _zone_name(zone: Any) -> str | None:
    """A name that pandas reads: the zone's own, else its offset."""
    if zone is None:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if not name and "zoneinfo/" in (file := getattr(zone, "_filename", "")):
        name = "dateutil/" + file.rpartition("zoneinfo/")[2]
    offset = pd.Timestamp("2000-01-01", tz=zone).strftime("%z")
    return str(name or ("UTC" if offset == "+0000" else f"{offset[:3]}:{offset[3:]}"))


def _plain(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__}")


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


class _Numbers:
    """Takes the arrays out of nested lists and dicts, leaving ``{"at": start, "shape": shape}``."""

    def __init__(self) -> None:
        self._arrays = [np.zeros(1)]  # netCDF reads a dimension of length zero as unlimited
        self._size = 1

    def pack(self, value: Any) -> Any:
        """The JSON that stands for `value`, whose arrays are kept for `joined`."""
        if isinstance(value, dict):
            return {"items": {name: self.pack(item) for name, item in value.items()}}
        if isinstance(value, list):
            return [self.pack(item) for item in value]
        if isinstance(value, np.ndarray) and value.dtype == float:
            self._arrays.append(value.ravel())
            self._size += value.size
            return {"at": self._size - value.size, "shape": value.shape}
        if value is None or isinstance(value, str):
            return value
        raise TypeError(f"a {type(value).__name__}")

    def joined(self) -> Array:
        """All packed arrays, end to end."""
        return np.concatenate(self._arrays)


def _unpack(value: Any, numbers: Array) -> Any:
    if isinstance(value, list):
        return [_unpack(item, numbers) for item in value]
    if value is None or isinstance(value, str):
        return value
    if "items" in value:
        return {name: _unpack(item, numbers) for name, item in value["items"].items()}
    if any(type(number) is not int or number < 0 for number in [value["at"], *value["shape"]]):
        raise ValueError(f"{value} is no place in the arrays")
    return numbers[value["at"] : value["at"] + int(np.prod(value["shape"]))].reshape(value["shape"])
