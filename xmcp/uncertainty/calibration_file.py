"""Calibrations by kind of reference and by method: xmcp's own, a user's in their place, and their file.

A file is JSON. "coefficients" holds some or all of a `Calibration`'s fields, for any reference and method.
"calibrations", where there is one, holds them by kind of reference and then by method, and goes first.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Any, Self, TypeAlias

from xmcp.core.errors import McpError, unknown, warn
from xmcp.uncertainty.calibration import NOT_FITTED, Calibration

Coefficients: TypeAlias = str | os.PathLike[str] | Mapping[str, float]

KINDS = ("measured", "model")
_SHIPPED = Path(__file__).with_name("calibration.json")
_ANY_METHOD = "linear"


@dataclass(frozen=True)
class Calibrations:
    """What `calibration=` says.

    Attributes
    ----------
    general, specific
        Coefficients in place of xmcp's own: for all cases, and by kind of reference and method.
    kind
        The kind of reference, where the user has named it.
    """

    general: Mapping[str, float] = field(default_factory=dict)
    specific: Mapping[str, Mapping[str, Mapping[str, float]]] = field(default_factory=dict)
    kind: str | None = None

    @classmethod
    def load(cls, given: Coefficients | None) -> Self:
        """From a kind of reference, a file, or coefficients by name; checked."""
        if given is None or (isinstance(given, str) and given in KINDS):
            return cls(kind=given)
        if isinstance(given, str | os.PathLike):
            return cls(*_read(Path(given).expanduser()))
        return cls(_checked(given))

    def choose(self, kind: str, method: str) -> tuple[str, Calibration]:
        """The name and coefficients for a kind of reference. A method that has none gets `linear`'s."""
        label = method if method in _shipped()[kind] else _ANY_METHOD
        name, base = f"{label} against a {kind} reference", Calibration(**_shipped()[kind][label])
        if own := self.specific.get(kind):
            label = next(key for key in (method, _ANY_METHOD, *own) if key in own)
            return f"own, {label} against a {kind} reference", replace(base, **own[label])
        if self.specific:
            warn(
                f"the calibration file was fitted against {next(iter(self.specific))} references, and this "
                f"is a {kind} one, whose errors differ. Leave calibration= out to use xmcp's own."
            )
        return (f"own, over {name}" if self.general else name), replace(base, **self.general)


def as_json(fitted: Mapping[str, Calibration], method: str, fitted_on: Mapping[str, Any]) -> str:
    """The text of a file, from one method's calibrations by kind of reference, the best founded first."""
    content = {
        "coefficients": asdict(next(iter(fitted.values()))),
        "calibrations": {kind: {method: asdict(calibration)} for kind, calibration in fitted.items()},
        "fitted_on": fitted_on,
    }
    return json.dumps(content, indent=2) + "\n"


@cache
def _shipped() -> dict[str, dict[str, dict[str, float]]]:
    table: dict[str, Any] = json.loads(_SHIPPED.read_text(encoding="utf-8"))["calibrations"]
    return table


def _checked(given: Any) -> Mapping[str, float]:
    if not isinstance(given, Mapping):
        raise McpError(
            "calibration must be 'model', 'measured', the path of a file or a dict of coefficients, not "
            f"{given!r}."
        )
    names = [coefficient.name for coefficient in fields(Calibration)]
    if strange := [name for name in given if name not in names]:
        raise unknown("coefficient", strange[0], names)
    Calibration(**(dict.fromkeys(names, 0) | dict(given)))
    return dict(given)


def _read(path: Path) -> tuple[Mapping[str, float], dict[str, Any]]:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        general = content["coefficients"]
        specific = {kind: dict(by_method) for kind, by_method in content.get("calibrations", {}).items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise McpError(
            f"cannot read coefficients from {str(path)!r} ({type(error).__name__}: {error}). Give a file "
            "written by python -m xmcp.calibrate fit."
        ) from error
    # A file that lacks these was fitted without them.
    return {**NOT_FITTED, **_checked(general)}, {
        kind: {method: _checked(own) for method, own in by_method.items()}
        for kind, by_method in specific.items()
    }
