"""The coefficients that turn a campaign's evidence into standard errors, and the file that holds them."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_choice, check_number
from xmcp.methods import Auto, Method

Coefficients: TypeAlias = str | os.PathLike[str] | Mapping[str, float]

FITTED = ("season_scatter", "drift", "drift_scatter")
"""The coefficients that multiply the evidence of the same name."""

_LONGEST_FILE = 100_000  # bytes; ours have under a thousand


@dataclass(frozen=True)
class Calibration:
    """Coefficients fitted on sites whose long-term wind is known, by ``python -m xmcp.calibrate fit``.

    Attributes
    ----------
    season_scatter
        The amplitude of the annual wave in the relation of site and reference, per unit of daily scatter.
    season_power
        The power of the campaign's exposure to that wave. It is above 1, as a fit learns some of the
        wave from the part of the year that it sees. It was set by trial, and is not fitted.
    drift, drift_scatter
        The standard deviation of the relation's slow change: per unit of mean speed, and of scatter.
    shape
        The relative error of the distribution's width, per unit of relative error of its mean.
    turn
        The error of direction in radians, per unit of the same.
    interannual
        The relative standard deviation of yearly means, for a long term too short to show its own.
    """

    season_scatter: float
    season_power: float
    drift: float
    drift_scatter: float
    shape: float
    turn: float
    interannual: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_number(f"the coefficient {name!r}", value, 1 if name == "season_power" else 0)

    def link_errors(self, evidence: Mapping[str, Array]) -> dict[str, Array]:
        """The standard errors in m/s that come from carrying a fit to other times, from `evidence.SIZES`."""
        season, *drift = (getattr(self, name) * evidence[name] for name in FITTED)
        return {
            "sampling": evidence["sampling"],
            "season": season,
            "drift": np.hypot(*drift),
        }

    def yearly_spread(self, evidence: Mapping[str, Array]) -> Array:
        """The standard deviation of yearly means, in m/s."""
        own = evidence["interannual"]
        return np.asarray(evidence["level"] * np.where(np.isnan(own), self.interannual, own))

    def shape_error(self, evidence: Mapping[str, Array], of_links: Array) -> Array:
        """A statistic's error from the wind's distribution and direction, given that of its mean in m/s."""
        relative = of_links / evidence["level"]
        # The effect of a fit that is too narrow grows with the variance that it lacks.
        lacking = ((1 + evidence["width_bias"]) ** -2 - 1) / 2
        of_width = evidence["per_width"] * np.hypot(lacking, self.shape * relative)
        return np.asarray(np.hypot(of_width, evidence["per_turn"] * self.turn * relative))

    def to_json(self, fitted_on: Mapping[str, Any]) -> str:
        """The text of a file for `calibration=`."""
        return json.dumps({"coefficients": asdict(self), "fitted_on": fitted_on}, indent=2) + "\n"


SHIPPED = {
    "auto": Calibration(0.409, 1.75, 0.0124, 0.0847, 1.17, 3.86, 0.0424),
    "linear": Calibration(0.497, 1.4, 0.0148, 0.0832, 0.939, 3.72, 0.0417),
}
"""The calibration of the default method, and that of a line, which serves every other."""


def calibration_for(method: Method, given: Coefficients | None = None) -> tuple[str, Calibration]:
    """A name for the method's calibration, and its coefficients with those `given` in their place."""
    name = "auto" if isinstance(method, Auto) else "linear"
    if given is None:
        return name, SHIPPED[name]
    own = _read(Path(given).expanduser()) if isinstance(given, str | os.PathLike) else given
    if not isinstance(own, Mapping):
        raise McpError(
            f"calibration must be the path of a file or a dict of coefficients, not {repr(own)[:60]}."
        )
    for key in own:
        check_choice("coefficient", str(key)[:60], vars(SHIPPED[name]))
    return "own", replace(SHIPPED[name], **own)


def is_calibration_file(path: Path) -> bool:
    """Whether the file is one that ``python -m xmcp.calibrate fit`` wrote."""
    try:
        return isinstance(_read(path), dict)
    except McpError:
        return False


def _read(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            return json.loads(file.read(_LONGEST_FILE))["coefficients"]
    except (OSError, ValueError, LookupError, TypeError, RecursionError) as error:
        raise McpError(
            f"cannot read coefficients from {path.name!r} ({type(error).__name__}). Give a file of under "
            f"{_LONGEST_FILE:,} bytes from python -m xmcp.calibrate fit, or leave calibration= out."
        ) from error
