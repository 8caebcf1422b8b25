"""The MCP methods. Pass ``method=`` a name, or one of these objects with settings of your own."""

from xmcp.methods.base import Method, Pairs, Prediction, Reference
from xmcp.methods.lines import Line, Linear, Orthogonal, SpeedRatio, VarianceRatio

__all__ = [
    "METHODS",
    "Line",
    "Linear",
    "Method",
    "Orthogonal",
    "Pairs",
    "Prediction",
    "Reference",
    "SpeedRatio",
    "VarianceRatio",
]

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        Linear,
        Orthogonal,
        VarianceRatio,
        SpeedRatio,
    )
}
"""Every method by name. Called without arguments, a class gives the defaults that the name stands for."""
