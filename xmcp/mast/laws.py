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

    Speeds are positive or NaN. NaN are left out, and fewer than two heights give NaN.
    """
    known = np.isfinite(speeds)
    x, y = np.log(heights / at), np.where(known, np.log(speeds) if law == "power" else speeds, 0)
    count, sum_x, sum_y = known @ np.ones(len(x)), known @ x, y @ np.ones(len(x))
    spread = np.where(count > 1, count * (known @ x**2) - sum_x**2, 0)
    slope = divide(count * (y @ x) - sum_x * sum_y, spread)
    return slope if law == "power" else divide(slope * count, np.maximum(sum_y - slope * sum_x, 0))


def speed_ratio(law: str, gradient: Array, start: float, height: float) -> Array:
    """The speed at `height` over that at `start`, where the law has this gradient."""
    if law == "power":
        return np.asarray((height / start) ** gradient)
    return np.asarray(np.maximum(1 + gradient * np.log(height / start), 0))


def roughness_length(gradient: Array, at: float) -> Array:
    """The height in metres at which the log law reaches zero; NaN where the speed does not grow upwards."""
    return np.asarray(at * np.exp(-divide(1, np.maximum(gradient, 0))))
