"""Runs `.mcp` calls, and writes each down as a line of Python, so that a page's script is what made it."""

import dataclasses
import datetime
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xmcp import methods

_WIDTH = 100


class Script:
    """Values by their variables' names, and the lines of code that made them.

    `files` holds the paths among the calls' arguments, by keyword.
    """

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self.files: dict[str, Path] = {}
        self._inputs: list[str] = []
        self._steps: list[str] = []

    def given(self, name: str, value: Any, held: Any = None) -> None:
        """Name an input: by the call that read it if that is known, else in a comment.

        `held` is the same in memory, to be used in its place.
        """
        self.values[name] = value if held is None else held
        code = _reading(value)
        self._inputs.append(f"{name} = {code}" if code else f"# {name}: {_described(value)}")
        if code and (part := _part(value)):
            self._inputs.append(f"{name} = {name}.loc[{part}]")

    def let(self, name: str, code: str, value: Any) -> None:
        """Name a value that `code` gives."""
        self.values[name] = value
        self._steps.append(f"{name} = {code}")

    def call(self, name: str, on: str, call: str, *variables: str, **options: Any) -> Any:
        """Run ``name = on.mcp.call(*variables, **options)``, and give its result."""
        result = getattr(self.values[on].mcp, call)(*(self.values[each] for each in variables), **options)
        arguments = [*variables, *(f"{key}={self._argument(key, value)}" for key, value in options.items())]
        code = f"{on}.mcp.{call}({', '.join(arguments)})"
        if len(name) + len(code) > _WIDTH:
            code = f"{on}.mcp.{call}(\n" + "".join(f"    {each},\n" for each in arguments) + ")"
        self.let(name, code, result)
        return result

    def text(self, figures: Mapping[str, float]) -> str:
        """The whole script. It ends by checking that each expression of `figures` has its value."""
        checks = [f"assert isclose({code}, {value:.8g}, rel_tol=1e-4)" for code, value in figures.items()]
        parts = [["from math import isclose", "", "import xmcp"], self._inputs, self._steps, checks]
        return "\n\n".join("\n".join(lines) for lines in parts)

    def _argument(self, key: str, value: Any) -> str:
        if key in ("power_curve", "exclude", "calibration") and _is_file(value):
            self.files[key] = Path(value).expanduser()
            return repr(Path(value).name)
        try:
            return _literal(value)
        except TypeError:
            if key not in self.values:
                self.given(key, value)
            return key


def _is_file(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) and Path(value).expanduser().is_file()


def _literal(value: Any) -> str:
    """Python that gives this value. It raises TypeError for a table, or any other object of the user's."""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return repr(str(pd.Timedelta(value)))
    if isinstance(value, datetime.date | np.datetime64):
        return repr(str(value))
    if isinstance(value, np.generic | np.ndarray):
        return _literal(value.tolist())
    if value is None or type(value) in (bool, int, float, str):
        return repr(value)
    if isinstance(value, slice):
        return f"slice({_literal(value.start)}, {_literal(value.stop)})"
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_literal(key)}: {_literal(each)}" for key, each in value.items()) + "}"
    if dataclasses.is_dataclass(value) and getattr(methods, type(value).__name__, None) is type(value):
        settings = {
            field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init
        }
        return f"xmcp.methods.{type(value).__name__}({_keywords(settings)})"
    raise TypeError(type(value).__name__)


def _keywords(options: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={_literal(value)}" for key, value in options.items() if key.isidentifier())


def _reading(value: Any) -> str | None:
    """The call that read or fetched a table, where its attributes tell."""
    attrs = getattr(value, "attrs", {})
    if "fetched" in attrs:
        return f"xmcp.fetch_reference({_keywords(json.loads(attrs['fetched']))})"
    if "read_with" in attrs:
        options = json.loads(attrs["read_with"])
        paths = options.pop("paths")
        arguments = [_literal(paths[0] if len(paths) == 1 else paths), _keywords(options)]
        return f"xmcp.read_mast({', '.join(filter(None, arguments))})"
    return None


def _part(table: Any) -> str | None:
    """The period and columns of a DataFrame as an index, since it may have been cut after it was read."""
    index = getattr(table, "index", None)
    if not (isinstance(table, pd.DataFrame) and isinstance(index, pd.DatetimeIndex)):
        return None
    return f"{index.min().isoformat()!r}:{index.max().isoformat()!r}, {[str(name) for name in table]!r}"


def _described(value: Any) -> str:
    names = [file["name"] for file in json.loads(getattr(value, "attrs", {}).get("files", "[]"))]
    made = f", made from {names[0]!r}{' and others' * (len(names) > 1)}" if names else ""
    return f"the {type(value).__name__} that the report was given{made}"
