"""A mast's unchecked values, and running the checks on them: cell by cell, in memory or lazily."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from xmcp.checks import gate
from xmcp.checks.finding import Finding
from xmcp.checks.missing_codes import missing_codes
from xmcp.checks.trust import Trust
from xmcp.core.arrays import Array, Lazy
from xmcp.mast.exclusions import Exclusions
from xmcp.mast.inspection import Inspector
from xmcp.mast.instruments import Mast
from xmcp.mast.readings import Checks, Readings
from xmcp.series.grid import vertical
from xmcp.series.grid.lazy import compute
from xmcp.series.grid.sweep import Sweep
from xmcp.series.wind import MAIN, Wind

View = Callable[[Readings], Mapping[Any, Array]]
"""What to keep of one cell's checked readings: arrays of shape (time,) by name."""


def is_model_output(wind: Wind) -> bool:
    """Whether these are the cells of a model, which has no cups to fail: a map, or components at places."""
    places = {dim for dim, size in wind.cell_dims.sizes.items() if size > 1}
    places -= {vertical.height_dim(wind.cell_dims.coords), "reference"}
    return len(places) > (0 if wind.components else 1)


def admit(findings: list[Finding], wind: Wind, reference: str | None) -> None:
    """Give the findings of a series to the gate, under the name of the `reference` if it is one."""
    trust, cup = Trust.from_attrs(wind.attrs), wind.variable_attrs.get(MAIN, {}).get("sensor")
    if reference:
        findings = [
            replace(
                finding,
                sensor=reference if finding.sensor == cup else f"{reference} {finding.sensor}",
                action="trusted" if trust.covers(finding.cause, finding.sensor) else finding.action,
            )
            for finding in findings
        ]
    gate.admit(findings, trust)


@dataclass(frozen=True)
class RawMast:
    """A mast's layout and its instruments' values by name, with the checks and exclusions to apply.

    `reference` is what findings call it, where it is a reference and not the site.
    """

    mast: Mast
    wind: Wind
    checks: Checks = field(default_factory=Checks)
    exclusions: Exclusions = field(default_factory=Exclusions)
    reference: str | None = None

    def in_memory(self, progress: bool = True) -> Self:
        """The same with its values computed."""
        return replace(self, wind=self.wind.with_data(compute(self.wind.data, progress)))

    def inspect(self, view: View, dtypes: Mapping[Any, Any]) -> dict[Any, Lazy]:
        """Check every cell, and give the arrays of its `view`, of shape (time, *cell dims) and these types.

        The findings go to the gate. Lazy values have none until they are computed, and then only refuse.
        """
        wind = self.wind
        shape = (len(wind.axis), *wind.cell_dims.shape)
        if wind.lazy:
            sweep = Sweep(partial(_inspect_block, self._inspector(), view), wind.data, shape, whole=True)
            return dict(sweep.series(dtypes).items())
        cells, findings = [], missing_codes(wind)
        for cell, readings in enumerate(self.readings()):
            cells.append(view(readings))
            findings += [replace(f, cell=wind.cell_dims.labels(cell)) for f in readings.findings()]
        admit(findings, wind, self.reference)
        return {key: values.reshape(shape) for key, values in _side_by_side(cells).items()}

    def readings(self) -> Iterator[Readings]:
        """Check each cell in turn. The values must be in memory."""
        inspector = self._inspector()
        arrays = {name: values.reshape(len(values), -1) for name, values in self.wind.data.items()}
        return (inspector.inspect(arrays, cell) for cell in range(self.wind.cell_dims.cells))

    def _inspector(self) -> Inspector:
        wind, axis = self.wind, self.wind.axis
        excluded = {name: self.exclusions.rows(wind, name) for name in wind.data if self.exclusions.periods}
        checks = replace(self.checks, trust=Trust.from_attrs(wind.attrs))
        checks = replace(checks, names=()) if is_model_output(wind) else checks
        return Inspector(self.mast, axis.stamps, axis.time_grid.length, excluded, checks)


def _side_by_side(cells: list[Mapping[Any, Array]]) -> dict[Any, Array]:
    if len(cells) == 1:
        return {key: values[:, None] for key, values in cells[0].items()}
    return {key: np.stack([cell[key] for cell in cells], 1) for key in cells[0]}


def _inspect_block(inspector: Inspector, view: View, arrays: dict[str, Array], *_: None) -> dict[Any, Array]:
    cells = []
    for cell in range(next(iter(arrays.values())).shape[1]):
        cells.append(view(readings := inspector.inspect(arrays, cell)))
        with gate.aside():
            gate.admit(readings.findings(), inspector.checks.trust)
    return _side_by_side(cells)
