"""Lines joined through the means of speed bins."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import check_choice
from xmcp.methods import binning
from xmcp.methods.base import Pairs
from xmcp.methods.lines import Linear, Orthogonal


@dataclass(frozen=True, kw_only=True)
class Bins(binning.Polyline):
    """The method of bins (Beltrán et al., in Sargin 2022, eq. 24 and Angenent 2023, eq. 2.18).

    Lines join the mean speeds of the well-filled bins. Outside them the least-squares slope takes over,
    and where no bin is filled the result is the least-squares line.

    Parameters
    ----------
    width : float
        Of a bin of reference speed, in m/s.
    min_pairs : int
        Bins with fewer pairs are passed over.
    """

    name: ClassVar[str] = "bins"
    width: float = 0.5
    min_pairs: int = 11

    def __post_init__(self) -> None:
        binning.check_bins(self.width, self.min_pairs)

    def outer_slope(self, pairs: Pairs) -> float:
        return float(Linear().slope(pairs.sums))

    def knots(self, pairs: Pairs, slope: float) -> tuple[Array, Array]:
        return binning.knots(pairs, binning.bin_of(pairs.x, self.width), self.min_pairs)


@dataclass(frozen=True, kw_only=True)
class VerticalSlice(binning.Polyline):
    """Lines from the origin through the means of slices of the scatter plot (Sargin 2022, section 2.3.2).

    Above the last slice, the slope of the least-squares or the orthogonal line takes over.

    Parameters
    ----------
    width : float
        Of a slice, in m/s.
    min_pairs : int
        Slices with fewer pairs are passed over.
    orthogonal : bool
        Cut the slices across the orthogonal fit: Leblanc's non-linear method of moments (NL-MoM), which
        keeps more of the variance.
    """

    name: ClassVar[str] = "vertical_slice"
    wind_only: ClassVar[bool] = True
    width: float = 1.0
    min_pairs: int = 5
    orthogonal: bool = False

    def __post_init__(self) -> None:
        binning.check_bins(self.width, self.min_pairs)
        check_choice("orthogonal", self.orthogonal, (False, True))

    def outer_slope(self, pairs: Pairs) -> float:
        return float((Orthogonal() if self.orthogonal else Linear()).slope(pairs.sums))

    def knots(self, pairs: Pairs, slope: float) -> tuple[Array, Array]:
        along = (pairs.x + slope * pairs.y) / np.hypot(1, slope) if self.orthogonal else pairs.x
        x, y = binning.knots(pairs, binning.bin_of(along, self.width), self.min_pairs)
        if x[0] > 0:
            x, y = np.append(0, x), np.append(0, y)
        # A slanted slice can have a lower mean x than the one before, which would fold the curve back.
        rising = np.append(True, x[1:] > np.maximum.accumulate(x)[:-1])
        return x[rising], y[rising]
