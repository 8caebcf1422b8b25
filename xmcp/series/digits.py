"""What the digits of values tell of their past, where no attribute is left to say it.

A logger rounds what it writes. Averaging, calibrating or converting moves its values to other evenly spaced
ones, and a prediction by sector may take any value.
"""

import numpy as np

from xmcp.core.arrays import Array

_METRES_A_SECOND = {"km/h": 1 / 3.6, "knots": 1852 / 3600, "mph": 0.44704}
_USUAL_COUNTS = 720  # a multiple of the number of values in the usual means: 2 to 6, 24, 60, 144


def are_rounded(values: Array) -> bool:
    """Whether nearly all have at most four decimals, or are means of such values."""
    sample = np.ravel(values)[:: max(values.size // 500, 1)]
    sample = sample[np.isfinite(sample) & (sample != 0)]
    as_written = np.round(sample.astype(float), 4).astype(sample.dtype) == sample
    return bool(len(sample) and np.mean(as_written | _logged(sample.astype(float))) > 0.9)


def are_partly_predicted(values: Array) -> bool:
    """Whether some stretches of a float64 series are rounded, and a twentieth or more has any values.

    A correction of some sectors, or of the record's start or end, does that too. So values that are as gusty
    as the rounded ones count only in long stretches between those.
    """
    if len(values) < 500:
        return False
    stride = max(len(values) // 1500, 1)
    if _logged(values[:-1:stride]).all():
        return False
    pairs = np.stack([values[:-1:stride], values[1::stride]])
    pairs = pairs[:, ((pairs > 0) & (pairs < 1e3)).all(0)]
    logged = _logged(pairs)
    if logged.all() or len(np.unique(pairs[0, logged[0]])) < 20:
        return False
    # Means of an odd number of values lie here and there, not in stretches.
    if np.mean(logged[0] != logged[1]) > logged.mean() * (1 - logged.mean()) / 2:
        return False
    values = values[(values > 0) & (values < 1e3)]
    short = (values.round(8) == values) | (values.astype(np.float32) == values)
    computed, least = ~short & ~_logged(values), max(len(values) / 20, 100)
    if computed.sum() <= least or _evenly_spaced(values[computed][:20_000]):
        return False
    if not 0.7 < _gustiness(values[computed]) / _gustiness(values[~computed]) < 1.4:
        return True
    rounded = computed[: len(values) // 20 * 20].reshape(-1, 20).mean(1) < 0.5  # single ones are by chance
    stretches = 20 * np.diff(np.flatnonzero(rounded))
    return bool(stretches[stretches > max(len(values) / 50, 40)].sum() > least)


def converted_to(values: Array, scale: float) -> str | None:
    """The unit that values have been converted to, from one of `scale` m/s in which they were rounded.

    A logger writes tenths or thousandths. Converted values lie a conversion factor of that apart.
    """
    sample = values[:2000].reshape(min(len(values), 2000), -1)[:, 0]
    gaps = np.diff(np.sort(sample.astype(float)))
    gaps = gaps[gaps > 2e-5]
    if len(gaps) < 15:
        return None
    spacing = gaps.min()
    multiples = gaps[gaps < 5.5 * spacing] / spacing
    if len(multiples) < 15 or np.abs(multiples - multiples.round()).max() > 0.02:
        return None
    for unit, other in (_METRES_A_SECOND if scale == 1 else {"m/s": 1.0}).items():
        decimals = np.log10(spacing * other / scale)
        if abs(decimals - round(decimals)) < 0.001 and abs(np.log10(scale / other) % 1) > 0.01:
            return unit
    return None


def _logged(values: Array) -> Array:
    scaled = values * (_USUAL_COUNTS * 1e4)
    return np.asarray(np.abs(scaled - scaled.round()) < 1e-5)


def _gustiness(speeds: Array) -> float:
    return float(np.abs(np.diff(speeds, 2)).mean() / np.sqrt(speeds.mean())) or 1e-9


def _evenly_spaced(values: Array) -> bool:
    """Whether most lie whole multiples of one spacing apart, as after one calibration of rounded values."""
    gaps = np.diff(np.sort(values))
    gaps = np.sort(gaps[gaps > 1e-9])
    if len(gaps) < 100:
        return True
    # The spacing is one of the smaller gaps, or where values are few a part of one.
    spacings = np.outer(gaps[[0, 1, 2, len(gaps) // 20, len(gaps) // 5]], 1 / np.arange(1, 7)).reshape(-1, 1)
    multiples = gaps[:: max(len(gaps) // 200, 1)] / spacings
    return bool((np.abs(multiples - multiples.round()) < 1e-3).mean(1).max() > 0.7)
