"""Random numbers that depend on the time stamp and the seed alone, and so not on chunks or cells."""

import zlib

import numpy as np

from xmcp.core.arrays import Array


def uniform(time: Array, seed: int, stream: str) -> Array:
    """One number in (0, 1) for each datetime64. Streams of different names are independent."""
    key = np.random.SeedSequence([seed, zlib.crc32(stream.encode())]).generate_state(2, np.uint64)
    stamps = time.astype("datetime64[us]").view(np.uint64)
    bits = _mix(_mix(stamps ^ key[0]) + key[1])
    return np.asarray(((bits >> np.uint64(12)) + 0.5) * 2.0**-52)


def normal(time: Array, seed: int, stream: str) -> Array:
    """One standard normal number for each datetime64."""
    from scipy.special import ndtri

    return np.asarray(ndtri(uniform(time, seed, stream)))


def _mix(bits: Array) -> Array:
    """The SplitMix64 finaliser: each input bit flips about half of the output bits."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ (bits >> np.uint64(31)))
