"""The power law (Klinkert, 2012, eq. 2-55) and the logarithmic law of wind shear, on plain arrays.

Either has one parameter, here its gradient d ln(speed) / d ln(height) at the height that is scaled from. That
is the power law's exponent, and 1 / ln(height / roughness length) in the log law. Unlike a roughness length,
it also exists where the speed falls with height.
"""

import numpy as np

from xmcp.core.arrays import Array, divide

LAWS = ("power", "log")


def fit_gradient(law: str, speeds: Array, heights: Array, at: float) -> Array:
    """The gradient at the height `at`, by least squares on ln(height), of speeds of shape (..., heights).

    Speeds are positive, or NaN, which gives NaN.
    """
    x = np.log(heights / at)
    weights = (x - x.mean()) / np.square(x - x.mean()).sum()
    y = np.log(speeds) if law == "power" else speeds
    slope = np.einsum("...h,h->...", y, weights)
    return (
        np.asarray(slope) if law == "power" else divide(slope, np.maximum(y.mean(-1) - slope * x.mean(), 0))
    )


def speed_ratio(law: str, gradient: Array, start: float, height: float) -> Array:
    """The speed at `height` over that at `start`, where the law has this gradient."""
    if law == "power":
        return np.asarray(np.exp(gradient * np.log(height / start)))
    return np.asarray(np.maximum(1 + gradient * np.log(height / start), 0))


def roughness_length(gradient: Array, at: float) -> Array:
    """The height in metres at which the log law reaches zero; NaN where the speed does not grow upwards."""
    return np.asarray(at * np.exp(-divide(1, np.maximum(gradient, 0))))
