"""References of unequal length: a chain of fits, each of which learns from the ones before it.

Each set of references that is present together for some time gets a fit of its own, a *link*. The fullest
set comes first, and extends the site over its own time. Each later link is fitted on the measurements and on
those extensions. So three months of lidar are carried to a mast's two years, and only then to the long term.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xmcp.core.arrays import Array
from xmcp.fitting import pools
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays, moved
from xmcp.fitting.lines import fit_rows
from xmcp.fitting.options import Options
from xmcp.fitting.parameters import Fit
from xmcp.fitting.pools import Learnt
from xmcp.methods import Method, Pairs, Reference
from xmcp.methods.auto_merge import well_paired
from xmcp.methods.windows import running_sum
from xmcp.series.wind import MEASURED, PREDICTED

_OF_REFERENCE, _OF_SITE = ("speeds", "directions", "extra"), ("y", "y_direction", "weight")


@dataclass(frozen=True, eq=False)
class Link:
    """One set of references, and what it is fitted on.

    Attributes
    ----------
    members
        A mask of the references.
    campaign, repeats
        The site beside those references on an unbroken time axis, and how often each row counts.
    extended
        The rows of `campaign` that an earlier link predicted.
    carries
        The rows that it predicts, among those of the references over all their time.
    """

    members: Array
    campaign: Pairs
    repeats: Array
    extended: Array
    options: Options
    carries: Array

    @property
    def time(self) -> Array:
        """The time axis of `campaign`."""
        return self.campaign.reference.time

    @cached_property
    def learnt(self) -> Learnt | None:
        """What `pools.fit` learns, with the `members` and the `pool` of each group; None without a fit."""
        learnt, _, pool = pools.fit(self.campaign, self.repeats, self.options)
        return learnt and learnt | {"members": self.members.astype(float), "pool": pool.astype(float)}


def applies(method: Method, reference: Reference) -> bool:
    """Whether there can be a set of references other than all."""
    return method.any_references and reference.speeds.shape[1] > 1


def build(campaign: Pairs, repeats: Array, whole: Reference, options: Options) -> Iterator[Link]:
    """The links in order, from a campaign whose rows count so often, and the `whole` of its references."""
    counts, method = pair_counts(campaign.reference.speeds, campaign.y), options.method
    carried: dict[tuple[bool, ...], Array] = {}
    for members, rows in sets(whole, method, counts, np.ones(len(whole), bool)):
        carried[*members,] = carried.get((*members,), False) | rows
    measured = moved(repeats > 0, campaign.reference.time, whole.time, False)
    site = np.full((2, len(whole)), np.nan)  # the speed and direction that the links so far predict
    order = sorted(map(np.array, carried), key=lambda members: (counts[members].max(), members.sum()))
    while order:
        members = order.pop()
        own = only(whole, members)
        known = np.isfinite(site[0] + own.speeds.T.sum(0))
        if options.min_speed:
            known &= own.speed >= options.min_speed
        link = _on_measured(campaign, repeats, members, options, carried[*members,])
        yield (link := _with_extension(link, own, site, known) if known.any() else link)
        if order and link.learnt:
            pool = link.learnt["pool"].astype(np.intp)
            for place, values in pools.predict(options, link.learnt, pool, own, link.carries & ~measured):
                site[0, place] = values.speed
                site[1, place] = np.nan if values.direction is None else values.direction


def fit(campaign: Pairs, repeats: Array, whole: Reference, options: Options) -> Learnt:
    """What a model holds besides its fit on all references: the other `links`, and the `campaign`.

    The campaign serves to fit a set of references that first turns up when the model predicts.
    """
    links = (link.learnt for link in build(campaign, repeats, whole, options) if not link.members.all())
    kept = {"time": campaign.reference.time.astype("datetime64[us]").astype(np.int64), "repeats": repeats}
    kept |= {name: getattr(campaign.reference, name) for name in _OF_REFERENCE}
    kept |= {name: getattr(campaign, name) for name in _OF_SITE}
    return {
        "links": [link for link in links if link],
        "campaign": {name: np.array(values, float) for name, values in kept.items()},
    }


def carriers(
    learnt: Learnt, pool: Array, reference: Reference, wanted: Array, options: Options
) -> Iterator[tuple[Learnt, Array]]:
    """Each `Link.learnt` that the `wanted` rows of a model's references need, with its mask of those rows."""
    on_all = learnt | {"members": np.ones(reference.speeds.shape[1]), "pool": pool}
    if "campaign" not in learnt:
        yield on_all, wanted
        return
    kept, links = learnt["campaign"], [on_all, *learnt.get("links", ())]
    for members, rows in sets(reference, options.method, pair_counts(kept["speeds"], kept["y"]), wanted):
        link = next((link for link in links if (link["members"] == members).all()), None)
        if link is None:
            time = kept["time"].astype(np.int64).astype("datetime64[us]")
            concurrent = replace(reference, time=time, **{name: kept[name] for name in _OF_REFERENCE})
            campaign = Pairs(concurrent, kept["y"], kept["y_direction"], kept["weight"])
            campaign = replace(campaign, sectors=options.grouping.sectors)
            link = _on_measured(campaign, kept["repeats"].astype(np.intp), members, options, rows).learnt
        if link:
            yield link, rows


class LinkArrays(NamedTuple):
    """A link as a campaign of its own, whose site's `source` says which values earlier links predicted.

    `members` is a mask of the references, and `carries` of the rows of the long term.
    """

    members: Array
    carries: Array
    campaign: AlignedArrays


def links(fitted: Fit, arrays: LongTermArrays) -> list[LinkArrays]:
    """The links of one cell in order. One reference, or several of equal length, make one link."""
    options, concurrent, long = fitted.options, arrays.concurrent, arrays.long
    rows, whole = fit_rows(concurrent, options)[:, 0], concurrent.whole or long
    if not (options.method.any_references and len(concurrent.references) > 1):
        return [
            LinkArrays(np.ones(len(long.references), bool), long.usable(options.method)[:, 0], concurrent)
        ]
    chain = []
    for link in build(concurrent.pairs(0, rows, options), rows.astype(np.intp), whole.reference(0), options):
        axis = whole if link.extended.any() else concurrent
        start = int(axis.time.searchsorted(link.time[0]))
        references = axis[start : start + len(link.time)].references
        source = (
            concurrent.site["source"][:, 0] if "source" in concurrent.site else np.zeros(len(rows), np.int8)
        )
        source = np.where(link.extended, PREDICTED, moved(source, concurrent.time, link.time, MEASURED))
        site = {"wind_speed": link.campaign.y, "wind_direction": link.campaign.y_direction, "source": source}
        site |= {"weight": link.campaign.weight} if "weight" in concurrent.site else {}
        campaign = AlignedArrays(
            link.time,
            long.step,
            tuple(references[member] for member in np.flatnonzero(link.members)),
            {name: values[:, None] for name, values in site.items()},
        )
        chain.append(LinkArrays(link.members, moved(link.carries, whole.time, long.time, False), campaign))
    return chain


def leader(link: Learnt) -> int:
    """The position of the reference that weighs most in a `Link.learnt`."""
    return int(np.flatnonzero(link["members"])[np.argmax(link["shared"].get("reference_weight", 0))])


def sets(reference: Reference, method: Method, counts: Array, wanted: Array) -> Iterator[tuple[Array, Array]]:
    """The sets of references that carry the `wanted` rows, each as a mask of references and a mask of rows.

    A reference counts as present in a hole if it has most of the steps within the method's reach: the method
    bridges such holes itself. One that is not `well_paired`, with these `counts` of pairs, serves only where
    no better one has a value.
    """
    known, reach = np.isfinite(reference.speeds.T), method.reach(reference.step) or 0
    present, waiting = known.copy(), wanted & known.any(0)
    for member in np.flatnonzero((waiting & ~known).any(1)):
        present[member] |= running_sum(known[member], reach) > reach
    while waiting.any():
        members = present[:, waiting.argmax()]
        rows = waiting & (present == members[:, None]).all(0)
        waiting = waiting & ~rows
        while rows.any():
            best = members & well_paired(counts * members, reference.step)
            if (served := rows & known[best].any(0)).any():
                yield best, served
            members, rows = members & ~best, rows & ~served


def pair_counts(speeds: Array, y: Array) -> Array:
    """How many pairs each reference has with the site."""
    return np.asarray(np.isfinite(speeds.T + y).sum(1))


def only(reference: Reference, members: Array) -> Reference:
    """These references with their extra predictors, as if the others had not been given."""
    if members.all():
        return reference
    place, parts = members.cumsum() - 1, [name.split(":", 1) for name in reference.extra_names]
    kept = [column for column, (owner, _) in enumerate(parts) if members[int(owner)]]
    names = [f"{place[int(parts[i][0])]}:{parts[i][1]}" if members.sum() > 1 else parts[i][1] for i in kept]
    return replace(
        reference,
        speeds=reference.speeds.T[members].T,
        directions=reference.directions.T[members].T,
        extra=reference.extra[:, kept],
        extra_names=tuple(names),
    )


def _on_measured(campaign: Pairs, repeats: Array, members: Array, options: Options, carries: Array) -> Link:
    """The link of these references, fitted on the campaign alone."""
    reference = only(campaign.reference, members)
    y, y_direction = np.where(options.method.usable(reference), [campaign.y, campaign.y_direction], np.nan)
    campaign = replace(campaign, reference=reference, y=y, y_direction=y_direction)
    return Link(members, campaign, repeats * np.isfinite(y), np.zeros(len(y), bool), options, carries)


def _with_extension(link: Link, whole: Reference, site: Array, extended: Array) -> Link:
    """The link, fitted on the `extended` rows of a (2, rows) predicted speed and direction too."""
    campaign, reach = link.campaign, link.options.method.reach(whole.step) or 0
    y, y_direction, weight, repeats = (
        np.where(extended, added, moved(own, link.time, whole.time))
        for own, added in zip(
            (campaign.y, campaign.y_direction, campaign.weight, link.repeats), (*site, 1, 1), strict=True
        )
    )
    first, last = np.flatnonzero(np.isfinite(y))[[0, -1]]
    rows = slice(max(first - reach, 0), last + reach + 1)
    campaign = replace(campaign, reference=whole, y=y, y_direction=y_direction, weight=weight)[rows]
    repeats = np.nan_to_num(repeats[rows]).astype(np.intp)
    return replace(link, campaign=campaign, repeats=repeats, extended=extended[rows])
