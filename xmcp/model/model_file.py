"""The model file: netCDF-4 arrays and one JSON document. Nothing in it is imported or run.

Every format version must stay readable. docs/explanations/model-file.md describes the layout.
"""

import hashlib
import json
import os
from dataclasses import asdict, fields, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core import netcdf
from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.core.files import replacing
from xmcp.core.version import __version__
from xmcp.fitting.options import Options
from xmcp.fitting.parameters import Fit, objects
from xmcp.methods import METHODS, Method
from xmcp.model.data import ModelData
from xmcp.model.fitted_reference import FittedReference
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.time.clocks import Clocks
from xmcp.series.time.steps import TimeGrid
from xmcp.series.time.zones import stored_zone, zone_name
from xmcp.series.wind import UserContainer

FORMAT = 3
_SEAL = b"\nxmcp model, SHA-256 "  # follows the netCDF, with the digest of all bytes before it
_TIME_GRID = ("length", "offset", "label", "months", "first_month")
_SECOND_AXIS = {"fit": "xmcp_group", "score": "", "pair": "xmcp_time"}


def write(data: ModelData, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Save a model in the current format. Only with `overwrite` does it replace a file that is no model."""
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
    dataset.attrs["xmcp_digest"] = _digest(dataset)
    checked = {
        name: {"zlib": True, "fletcher32": True}
        for name, v in dataset.variables.items()
        if v.ndim and v.dtype.kind in "fiub"
    }
    with replacing(path, _is_model, overwrite) as draft:
        netcdf.write(dataset, draft, checked)
        with draft.open("rb+") as file:
            file.write(_SEAL + hashlib.file_digest(file, "sha256").hexdigest().encode())


def read(path: str | os.PathLike[str], method: type[Method] | None) -> ModelData:
    """Open a model of any format. `method` is the class of a user's own method."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise McpError(f"there is no model file {os.fspath(path)!r}.")
    name, way_out = repr(file.name), "Restore a copy, or save it again."
    try:
        if seal := _seal(file):  # checked first, because HDF5 loops for ever on some damage
            with file.open("rb") as stream:
                content = stream.read(file.stat().st_size - len(_SEAL + seal))
            if hashlib.sha256(content).hexdigest().encode() != seal:
                raise ValueError("its bytes are not those that were saved")
        dataset = netcdf.load(file)
    except Exception as error:  # the netCDF library raises errors of every type
        raise McpError(f"the model file {name} is truncated, damaged or not netCDF. {way_out}") from error
    version = dataset.attrs.get("xmcp_model_format")
    if not isinstance(version, Integral):
        raise McpError(f"{name} is netCDF, but not an xmcp model. For wind data use xmcp.open_reanalysis.")
    if int(version) > FORMAT:
        raise McpError(
            f"the model file {name} has format version {version}, from xmcp "
            f"{dataset.attrs.get('xmcp_version')}; this is xmcp {__version__}, which reads up to version "
            f"{FORMAT}. Upgrade xmcp."
        )
    try:
        has_digest = version != 1 or "xmcp_digest" in dataset.attrs
        if has_digest and dataset.attrs["xmcp_digest"] != _digest(dataset):
            raise ValueError("its contents are not those that were saved")
        document = migrated(json.loads(dataset["xmcp_json"].values.tobytes()), int(version))
        return _model_data(dataset, document, method)
    except _MethodUnknownError as error:
        raise McpError(str(error)) from None
    except Exception as error:  # format 1 has no digest, so an edit can fail in any way
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200].rstrip(".")
        raise McpError(f"the model file {name} is damaged or was edited: {cause}. {way_out}") from error


def migrated(document: dict[str, Any], version: int) -> dict[str, Any]:
    """An earlier format's document in the current one.

    Whatever it lacks gets the value with which the model predicts as it did, and never today's default.
    """
    if version < 2:
        document["attrs"] = {}
        document["options"]["variable"] = None
        for reference in document["members"]:
            reference.update(unit=None, clocks={"dims": [], "offsets": []})
    return document


class _MethodUnknownError(Exception):
    """A sound file, whose method this program does not have."""


def _seal(path: Path) -> bytes:
    """The digest at the end of a file. It is empty before format 3, and in a copy that xarray wrote."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - len(_SEAL) - 64))
        return file.read().partition(_SEAL)[2]


def _is_model(path: Path) -> bool:
    if _seal(path):
        return True
    try:
        with netcdf.open_lazily(path) as dataset:
            return "xmcp_model_format" in dataset.attrs and "xmcp_json" in dataset
    except Exception:  # no netCDF, or none that xarray can decode
        return False


def _digest(dataset: xr.Dataset) -> str:
    """A hash of the arrays and of the coordinates that are text. Others may come back in another type."""
    hashed = hashlib.sha256()
    for name in sorted(map(str, dataset.variables)):
        values = dataset[name].values
        if name in dataset.data_vars:
            numbers = values.astype("<f8") if name != "xmcp_json" else values
            hashed.update(np.where(numbers == numbers, numbers, -1).astype(numbers.dtype).tobytes())
        elif values.dtype.kind in "UOT":
            hashed.update("\n".join(map(str, values.ravel())).encode(errors="replace"))
    return hashed.hexdigest()


def _document(data: ModelData) -> dict[str, Any]:
    method, options = data.fit.options.method, {"variable": None} | data.fit.options.settings()
    container, zone = data.container, data.container.zone
    return {
        "method": {
            "name": method.name,
            "built_in": type(method).__module__.startswith("xmcp."),
            "settings": {field.name: getattr(method, field.name) for field in fields(method) if field.init},
        },
        "options": {name: value for name, value in options.items() if name != "method"},
        "arrays": {"fit": [*data.fit.tables], "score": [*data.scores], "pair": [*data.pairs]},
        "dims": data.cell_dims.dims,
        "clock": {key: getattr(data.time_grid, key) for key in _TIME_GRID},
        "ticks": [data.ticks.start, data.ticks.stop],
        "members": [asdict(reference) for reference in data.references],
        "about": data.variable_attrs,
        "position": data.position,
        "attrs": data.attrs,
        "form": {"frame": container.frame, "zone": zone and zone_name(zone), "unit": container.unit},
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
    form, (first, stop) = document["form"], document["ticks"]
    return ModelData(
        Fit(options, parts["fit"]),
        parts["score"],
        parts["pair"],
        cell_dims,
        TimeGrid(**document["clock"]),
        range(first, stop),
        tuple(map(_reference, document["members"])),
        document["about"],
        document["position"],
        UserContainer(form["frame"], form["zone"] and stored_zone(form["zone"]), form["unit"]),
        str(dataset.attrs["history"]),
        document["attrs"],
    )


def _reference(saved: dict[str, Any]) -> FittedReference:
    clocks = Clocks(**{name: tuple(items) for name, items in saved["clocks"].items()})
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
