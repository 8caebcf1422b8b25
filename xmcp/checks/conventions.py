"""A site whose speeds are in another unit than its reference's, or whose directions are mirrored."""

import numpy as np

from xmcp.checks import limits
from xmcp.checks.side_by_side import SideBySide


def too_fast(pair: SideBySide) -> float | None:
    """The site's mean, if only a summit could have it, and not beside this reference: knots, or km/h."""
    reference, site = (float(speed.sum(where=pair.paired)) for speed in pair.speed)
    mean = site / max(int(pair.paired.sum()), 1)
    return mean if mean > limits.FAST_SITE and site > limits.FAST_SITE_RATIO * reference else None


def mirrored(pair: SideBySide) -> bool:
    """Whether the site's direction turns anticlockwise when the reference's turns clockwise."""
    reference, site = pair.wind
    reflected, turned = site * reference, site * reference.conj()
    known = np.isfinite(turned.real)
    # Beside steady trade winds any offset fits both ways, so the mirror image must do clearly better.
    gain = abs(reflected.sum(where=known)) - abs(turned.sum(where=known))
    return bool(gain > np.abs(turned).sum(where=known) / 4)
