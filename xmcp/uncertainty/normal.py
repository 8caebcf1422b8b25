"""Intervals of a normally distributed error."""

from numbers import Real
from statistics import NormalDist

from xmcp.core.errors import McpError


def check_confidence(confidence: object) -> None:
    """Refuse anything but a share between 0 and 1."""
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise McpError(f"confidence must be a share between 0 and 1, such as 0.9; not {confidence!r}.")


def quantile(probability: float) -> float:
    """The standard normal value that is not exceeded with this probability."""
    return NormalDist().inv_cdf(probability)


def half_width(confidence: float) -> float:
    """Half the width of a central interval, in standard errors."""
    return quantile(0.5 + confidence / 2)
