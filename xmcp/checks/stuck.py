"""Cups and vanes that are dead or stuck: one value for longer than the wind keeps it, or only noise.

Series have the shape (time,). `step` and `longest` are in microseconds.
"""

from collections.abc import Sequence

import numpy as np

from xmcp.checks import limits
from xmcp.checks.episodes import Episodes, lasting, repeats, rows_in
from xmcp.core.arrays import Array, divide
from xmcp.series.time.steps import HOUR

_BESIDE = 36  # rows on each side of a run that show the record's resolution


def stuck_speed(speed: Array, step: int, longest: int | None = None) -> Array:
    """Runs of one speed that outlast what a sound cup of this resolution repeats, or else `longest`.

    A cup at rest may be in a calm, which lasts for days.
    """
    runs, needed = _long_runs(speed, limits.STUCK_SPEED, step, longest)
    calm = np.maximum(needed, rows_in(limits.LONGEST_CALM, step, 24))
    stuck = runs.where(runs.count >= np.where(speed[runs.first] <= limits.CALM, calm, needed))
    return np.asarray(stuck.mask(len(speed)) & np.isfinite(speed))


def stuck_deviation(deviation: Array, speed: Array, step: int) -> Array:
    """Runs of one standard deviation beside a cup that turns.

    One value throughout is the user's own figure, or the zero of a logger that takes none.
    """
    runs, needed = repeats(deviation), rows_in(limits.STUCK_DEVIATION, step, 24)
    runs = runs.where((runs.count >= needed) & (runs.count < np.count_nonzero(np.isfinite(deviation))))
    turning = runs.share(speed > limits.CALM) * runs.count > needed - 0.5
    return np.asarray(runs.where(turning).mask(len(speed)) & np.isfinite(deviation + speed))


def jittering_cup(speed: Array, step: int) -> Array:
    """Where a cup is dead or stuck, but noise moves its reading about within a narrow band.

    That must last a day and 48 samples, or at rest as long as any calm may.
    """
    found, block = np.zeros(len(speed), bool), rows_in(12, step, 12)
    starts = np.arange(0, len(speed), block)
    high, low = np.fmax.reduceat(speed, starts), np.fmin.reduceat(speed, starts)
    for blocks in Episodes.from_mask((high - low <= limits.NARROW_SPEED) & (high > low)).slices():
        top, bottom, core = (
            high[blocks].max(),
            low[blocks].min(),
            slice(blocks.start * block, blocks.stop * block),
        )
        needed = rows_in(limits.LONGEST_CALM if bottom <= limits.CALM else 24, step, 48)
        if top - bottom <= 2 * limits.NARROW_SPEED and np.isfinite(speed[core]).sum() >= needed:
            margin = limits.NARROW_SPEED / 4
            spells = Episodes.from_mask(np.abs(speed - (top + bottom) / 2) <= (top - bottom) / 2 + margin)
            found |= spells.where((spells.last >= core.start) & (spells.first < core.stop)).mask(len(speed))
    return found


def stuck_direction(direction: Array, speed: Array, step: int, longest: int | None = None) -> Array:
    """The same of a vane. Time in winds too light to turn it does not count."""
    runs, needed = _long_runs(direction, limits.STUCK_DIRECTION, step, longest)
    runs, needed = runs.where(long := runs.count >= needed), needed[long]
    in_wind = runs.share(~(speed < limits.TURNS_A_VANE)) * runs.count
    return np.asarray(runs.where(in_wind > needed - 0.5).mask(len(speed)) & np.isfinite(direction))


def still_vane(direction: Array, deviation: Array, speed: Array, stamps: Array, step: int) -> Array:
    """Where a vane has moved neither within its steps nor between them, for an hour of wind."""
    windy = speed > limits.TURNS_A_VANE
    # A logger that does not take the deviation writes zero throughout.
    if np.count_nonzero(windy & (deviation > 1)) <= 0.1 * np.count_nonzero(windy):
        return np.zeros(len(speed), bool)
    still = windy & (deviation < limits.STILL_VANE) & (_moves(direction, 1) < 3 * limits.STILL_VANE)
    return lasting(still, stamps, step, rows_in(1, step, 2))


def jittering_vane(direction: Array, speed: Array, step: int) -> Array:
    """Where a vane is dead, but noise moves its reading about by a few degrees, and perhaps makes it jump.

    A steady wind can keep as narrow a band. It wanders, though: it changes more over hours than from one
    step to the next, and noise does not. Both changes are averaged over blocks of time, without the jumps.
    """
    block, band = rows_in(6, step, 24), 3 * limits.JITTER
    starts = np.arange(0, len(direction), block)
    far = _moves(direction, block // 2)
    steady = np.add.reduceat(far <= band, starts, dtype=int) > 0.6 * block
    if not (steady[2:] & steady[1:-1] & steady[:-2]).any():
        return np.zeros(len(direction), bool)
    near, windy = _moves(direction, 1), ~(speed < limits.TURNS_A_VANE)
    terms = (far <= band, np.where(far <= band, far, 0), near <= band, np.where(near <= band, near, 0), windy)
    by_block = [np.add.reduceat(term, starts, dtype=float) for term in terms]
    dead = np.zeros(len(starts), bool)
    for blocks, most in ((3, limits.JITTER / 2), (12, limits.JITTER)):
        held, in_hours, moved, in_a_step, wind = (np.convolve(sums, np.ones(blocks)) for sums in by_block)
        noise = divide(in_hours, held) < np.minimum(most, limits.JITTER_GROWTH * divide(in_a_step, moved))
        noise &= (held > 0.7 * blocks * block) & (wind > 0.5 * blocks * block)
        dead |= np.convolve(noise, np.ones(blocks), "valid") > 0
    dead &= steady & (by_block[1] < limits.JITTER * by_block[0])
    found = np.zeros(len(direction), bool)
    for spell in Episodes.from_mask(dead, reach=12).slices():
        core = np.isin(np.arange(len(direction)) // block, np.flatnonzero(dead[spell]) + spell.start)
        found |= _at_the_same_readings(direction, core, block)
    return found


def _at_the_same_readings(direction: Array, core: Array, block: int) -> Array:
    """The stretches round the rows `core` in which a vane mostly keeps to the readings that it has there."""
    degrees = np.nan_to_num(direction, nan=360).astype(int)
    counts = np.bincount(degrees[core], minlength=361)[:360]
    is_there = np.append(counts > 0.02 * counts.sum(), False)[degrees]
    mostly = np.convolve(is_there, np.ones(block), "same") > 0.5 * block
    spells = Episodes.from_mask(is_there & mostly, reach=block)
    return spells.where(spells.share(core) > 0).mask(len(direction))


def _moves(direction: Array, lag: int) -> Array:
    """How far each direction lies from the one `lag` rows before, in degrees."""
    moves = np.full(len(direction), np.nan)
    np.abs(direction[lag:] - direction[:-lag], out=moves[lag:])
    return np.asarray(np.minimum(moves, 360 - moves))


def _long_runs(
    values: Array, table: Sequence[tuple[float, int, int]], step: int, longest: int | None
) -> tuple[Episodes, Array]:
    """The runs that could be a fault, and the samples that each needs at the resolution round it."""
    runs = repeats(values)
    held = _rows_a_reading(runs, values, step)
    needed = np.array([rows_in(hours, step, held * samples) for _, samples, hours in table])
    if longest is not None:
        needed[:] = rows_in(longest / HOUR, step, 2)
    runs = runs.where(runs.count >= needed.min())
    # The coarser side counts, as a record may change its resolution.
    sides = (_resolution(values, start) for start in (runs.first - _BESIDE, runs.last + 1))
    resolution = np.nan_to_num(np.fmax(*sides), nan=np.inf)
    return runs, needed[np.searchsorted([row[0] for row in table[:-1]], resolution, "right")]


def _rows_a_reading(runs: Episodes, values: Array, step: int) -> int:
    """For how many rows nearly every value is repeated, as where hourly data were padded to ten minutes."""
    lone = np.count_nonzero(np.isfinite(values)) - runs.count.sum()
    if len(runs.count) < max(10 * lone, _BESIDE):
        return 1
    return min(int(np.quantile(runs.count, 0.1)), rows_in(3, step, 1))


def _resolution(values: Array, starts: Array) -> Array:
    """The least difference between two of the values from each start on; NaN where there are too few."""
    side = values.take(starts[:, None] + np.arange(_BESIDE), mode="clip")
    gaps = np.diff(np.sort(side, 1), axis=1)
    least = np.fmin.reduce(np.where(gaps > 1e-5, gaps, np.nan), 1)
    return np.where(np.isfinite(side).sum(1) >= _BESIDE // 3, least, np.nan)
