"""References of unequal length, for a method that can do with any of them.

A fit on all references does not hold where one is absent: it has leant on that one, and has less scatter than
the others leave. Which sets of references will be met is known only when predicting, so the fit keeps its
campaign, and each such set is fitted when it is needed.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xmcp.core.arrays import Array
from xmcp.methods import Method, Pairs, Reference, Sectors
from xmcp.methods.predictors import well_paired


def applies(method: Method, reference: Reference) -> bool:
    """Whether there can be a set of references other than all."""
    return method.any_references and reference.speeds.shape[1] > 1


def sets(reference: Reference, reach: int, rows: slice) -> Iterator[tuple[Array, Array]]:
    """Each set of references that is present in `rows`, as a mask of references and a mask of those rows.

    A reference counts as present in a hole if it has most of the steps within `reach`: the method bridges
    such holes itself. A row where no reference has a value is in no set.
    """
    known = np.isfinite(reference.speeds).T
    present = known[:, rows].copy()
    waiting = present.any(0)
    for member in np.flatnonzero((waiting & ~present).any(1)):
        counts = np.pad(known[member], (reach + 1, reach)).cumsum()
        present[member] |= (counts[2 * reach + 1 :] - counts[: len(reference)] > reach)[rows]
    while waiting.any():
        members = present[:, waiting.argmax()]
        chosen = waiting & (present == members[:, None]).all(0)
        yield members, chosen
        waiting = waiting & ~chosen


def used_sets(reference: Reference, reach: int, rows: slice, counts: Array) -> Iterator[tuple[Array, Array]]:
    """The `sets`, less the references that are not `well_paired`, with these `counts` of pairs.

    Such a reference serves only the rows where no better one has a value.
    """
    for members, chosen in sets(reference, reach, rows):
        while chosen.any():
            best = members & well_paired(counts * members, reference.step)
            served = (
                chosen
                if (best == members).all()
                else chosen & np.isfinite(reference.speeds[rows, best]).any(1)
            )
            if served.any():
                yield best, served
            members, chosen = members & ~best, chosen & ~served


def pair_counts(speeds: Array, y: Array) -> Array:
    """How many pairs each reference has with the site."""
    return np.asarray(np.isfinite(speeds[np.isfinite(y)]).sum(0))


def only(reference: Reference, members: Array) -> Reference:
    """These references with their extra predictors, as if the others had not been given."""
    if members.all():
        return reference
    place, parts = members.cumsum() - 1, [name.split(":", 1) for name in reference.extra_names]
    kept = [column for column, (owner, _) in enumerate(parts) if members[int(owner)]]
    names = [f"{place[int(parts[i][0])]}:{parts[i][1]}" if members.sum() > 1 else parts[i][1] for i in kept]
    return replace(
        reference,
        speeds=reference.speeds[:, members],
        directions=reference.directions[:, members],
        extra=reference.extra[:, kept],
        extra_names=tuple(names),
    )


def to_arrays(campaign: Pairs, repeats: Array) -> dict[str, Array]:
    """An unbroken campaign, and how often each of its rows counts, as arrays that a model file can hold."""
    reference = campaign.reference
    return {
        "time": reference.time.astype("datetime64[us]").astype(np.int64).astype(float),
        **{name: getattr(reference, name) for name in ("speeds", "directions", "extra")},
        **{name: np.array(getattr(campaign, name), float) for name in ("y", "y_direction", "weight")},
        "repeats": repeats.astype(float),
    }


def from_arrays(arrays: dict[str, Array], like: Reference, sectors: Sectors) -> tuple[Pairs, Array]:
    """What `to_arrays` was given. The step, seed and names are those of `like`."""
    time = arrays["time"].astype(np.int64).astype("datetime64[us]")
    reference = replace(
        like, time=time, speeds=arrays["speeds"], directions=arrays["directions"], extra=arrays["extra"]
    )
    campaign = Pairs(reference, arrays["y"], arrays["y_direction"], arrays["weight"], {}, sectors)
    return campaign, arrays["repeats"].astype(np.intp)
