"""Synthetic wind as plain arrays, and a method run on them in one sector."""

from dataclasses import replace

import numpy as np
from scipy import signal, stats

from xmcp.methods import Pairs, Prediction, Reference, Sectors

HOUR = np.timedelta64(3600, "s")


def persistent(rng, count, memory):
    """Standard normal noise with this lag-1 autocorrelation."""
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=count))


def wind(count, seed=0):
    """Weibull speeds (A 8 m/s, k 2) and directions that both change slowly."""
    rng = np.random.default_rng(seed)
    speed = stats.weibull_min.ppf(stats.norm.cdf(persistent(rng, count, 0.95)), 2, scale=8)
    return speed, np.cumsum(rng.normal(0, 15, count)) % 360


def noise(count, seed=1):
    return np.random.default_rng(seed).normal(size=count)


def reference(x, direction=np.nan, extra=None, *, start="2020-01-01T00:30", step=HOUR, seed=0):
    speeds = np.array(x, float).reshape(len(x), -1)
    directions = np.broadcast_to(np.transpose(direction), speeds.T.shape).T.astype(float)
    extra = extra or {}
    columns = np.array(list(extra.values()), float).reshape(len(extra), len(x)).T
    time = np.datetime64(start, "s") + np.arange(len(x)) * step
    return Reference(time, step, speeds, directions, columns, tuple(extra), seed)


def pairs(given, y, y_direction=np.nan, *, weight=1.0, sectors=1):
    given = given if isinstance(given, Reference) else reference(given)
    y_direction, weight = (np.broadcast_to(value, len(y)).astype(float) for value in (y_direction, weight))
    return Pairs(given, np.array(y, float), y_direction, weight, sectors=Sectors.of(sectors))


def fit(method, concurrent):
    shared = method.prepare(concurrent)
    featured = replace(concurrent.reference, features=method.features(shared, concurrent.reference))
    fitted = method.fit(replace(concurrent, reference=featured, shared=shared)[np.isfinite(concurrent.y)])
    return fitted and {**shared, **fitted}


def predict(method, params, given):
    """A `Prediction` for the usable rows."""
    given = given if isinstance(given, Reference) else reference(given)
    result = method.predict(
        params, replace(given, features=method.features(params, given))[method.usable(given)]
    )
    return result if isinstance(result, Prediction) else Prediction(result)


def speeds(method, concurrent, given):
    return predict(method, fit(method, concurrent), given).speed
