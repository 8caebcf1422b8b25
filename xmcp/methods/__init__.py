"""The MCP methods. Pass ``method=`` a name, or one of these objects with settings of your own.

In the equations x is the reference's speed and y the site's, and a bar marks a mean over the time that they
share. A method is fitted in each sector of the reference's direction, unless direction is among its
predictors. The veer is the site's direction less the reference's.

`METHODS` and `CLIMATE_METHODS` hold the classes by name. `Method`, `Line`, `Pairs`, `Reference`,
`Prediction`, `Moments` and `Sectors` are for writing your own.
"""

from xmcp.core.groups import Sectors
from xmcp.core.moments import Moments
from xmcp.methods.analogs import Analogs
from xmcp.methods.auto import Auto
from xmcp.methods.base import Method, Pairs, Prediction, Reference
from xmcp.methods.climate_methods import (
    ClimateMethod,
    SectorBin,
    TallhaugNygaard,
    WeibullScaling,
    WindIndex,
    WoodsWatson,
)
from xmcp.methods.curves import Polynomial, PowerLaw, QuantileRegression
from xmcp.methods.draws import Matrix, Mortimer, Scatter
from xmcp.methods.lines import Line, Linear, Orthogonal, SpeedRatio, VarianceRatio
from xmcp.methods.markov import MatrixTimeSeries
from xmcp.methods.multiple import Multiple, Vector
from xmcp.methods.neighbours import Knn
from xmcp.methods.quantiles import QuantileMapping, SpeedSort, Weibull
from xmcp.methods.regressors import Ann, Boosting, Regressor, Svr, Tree
from xmcp.methods.slices import Bins, VerticalSlice

__all__ = [
    "CLIMATE_METHODS",
    "METHODS",
    "Analogs",
    "Ann",
    "Auto",
    "Bins",
    "Boosting",
    "Knn",
    "Line",
    "Linear",
    "Matrix",
    "MatrixTimeSeries",
    "Method",
    "Moments",
    "Mortimer",
    "Multiple",
    "Orthogonal",
    "Pairs",
    "Polynomial",
    "PowerLaw",
    "Prediction",
    "QuantileMapping",
    "QuantileRegression",
    "Reference",
    "Regressor",
    "Scatter",
    "SectorBin",
    "Sectors",
    "SpeedRatio",
    "SpeedSort",
    "Svr",
    "TallhaugNygaard",
    "Tree",
    "VarianceRatio",
    "Vector",
    "VerticalSlice",
    "Weibull",
    "WeibullScaling",
    "WindIndex",
    "WoodsWatson",
]

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        Linear,
        Orthogonal,
        VarianceRatio,
        SpeedRatio,
        Polynomial,
        PowerLaw,
        Weibull,
        Bins,
        VerticalSlice,
        SpeedSort,
        QuantileMapping,
        QuantileRegression,
        Scatter,
        Mortimer,
        Matrix,
        MatrixTimeSeries,
        Vector,
        Multiple,
        Knn,
        Analogs,
        Ann,
        Svr,
        Tree,
        Boosting,
        Auto,
    )
}
"""Every method by name. Called without arguments, a class gives the defaults that the name stands for."""

CLIMATE_METHODS: dict[str, type[ClimateMethod]] = {
    method.name: method for method in (WoodsWatson, SectorBin, TallhaugNygaard, WeibullScaling, WindIndex)
}
"""The methods of ``long_term_climate`` by name."""
