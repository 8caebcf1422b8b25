"""Superseded by `chain`."""

from collections.abc import Iterator

import numpy as np

from xmcp.core.arrays import Array
from xmcp.fitting import chain
from xmcp.methods import Auto, Reference


def used_sets(reference: Reference, reach: int, rows: slice, counts: Array) -> Iterator[tuple[Array, Array]]:
    """See `chain.sets`."""
    return chain.sets(reference, Auto(), counts, np.ones(len(reference), bool))
