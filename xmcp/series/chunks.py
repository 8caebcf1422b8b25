"""Chunks that are long in time and narrow in space, for work that costs much for each cell of a block."""

from collections.abc import Mapping

from xmcp.core.arrays import Lazy
from xmcp.series.sweep import BLOCK, is_lazy


def long_chunks(arrays: Mapping[str, Lazy], rows: int) -> dict[str, Lazy]:
    """Arrays of one shape, the lazy ones in equal chunks of at least `rows` and about a block's size."""
    lazy = next((array for array in arrays.values() if is_lazy(array)), None)
    if lazy is None:
        return dict(arrays)
    rows = min(max(rows, *lazy.chunks[0]), len(lazy))
    chunks: list[int] = []
    room = max(BLOCK // rows, 1)
    for own in lazy.chunks[:0:-1]:
        chunks.insert(0, min(max(own), room))
        room = max(room // chunks[0], 1)
    return {name: v.rechunk((rows, *chunks)) if is_lazy(v) else v for name, v in arrays.items()}
