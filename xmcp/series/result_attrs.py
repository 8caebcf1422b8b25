"""The coordinates of direction sectors, and scores as variables, for the Datasets that calls return."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xmcp.core import circle, scores
from xmcp.core.arrays import Array
from xmcp.core.groups import Sectors
from xmcp.series.grid.cell_dims import CellDims


def sector_coords(sectors: Sectors) -> dict[str, xr.Variable]:
    """The dimension `sector`, labelled by centres, with its edges."""
    edges = np.array(sectors.edges)
    values = {
        "sector": (sectors.centres, "centre of the sector"),
        "sector_start": (edges, "lower edge of the sector, which belongs to it"),
        "sector_end": (circle.wrap(edges + sectors.widths), "upper edge of the sector"),
    }
    return {
        name: xr.Variable("sector", v, {"units": "degree", "long_name": text})
        for name, (v, text) in values.items()
    }


def score_variables(cell_dims: CellDims, by_name: Mapping[str, Array], *dims: str) -> dict[str, xr.Variable]:
    """Scores by name, each of shape (cells, *dims) as variables with their units and meanings."""
    variables = {}
    for name, (unit, meaning) in scores.GLOSSARY.items():
        if name in by_name:
            variables[name] = cell_dims.variable(by_name[name], *dims, units=unit, long_name=meaning)
    if "grade" in variables:
        variables["grade"].attrs.update(
            flag_values=np.arange(-1, len(scores.GRADES), dtype=np.int8),
            flag_meanings=" ".join(("none", *scores.GRADES)),
        )
    return variables
