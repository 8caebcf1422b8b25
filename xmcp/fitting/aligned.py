"""A site and its references as (time, cells) arrays on the same rows: the input of every fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from xmcp.core.arrays import Array
from xmcp.fitting.options import Options
from xmcp.methods import Method, Pairs, Reference
from xmcp.series.wind import FITTED, FLAG_OF, FLAGS, MEASURED, VARIABLES

Arrays = Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class AlignedArrays:
    """Some cells of the references, and perhaps of the site, on an unbroken time axis.

    Attributes
    ----------
    time, step
        The centres of the intervals as datetime64, and their length.
    references
        For each, (time, cells) arrays by variable. There are several only for a `joint` method.
    site
        The same for the site, NaN where it has no value; with `source` if it holds filled values, and
        `weight` at monthly averaging. Over the long term, only what `map_long_term` got as `beside`.
    wider
        The references with as many more rows at each end, for a method that looks at neighbouring steps.
    whole
        The references over all their time, for a method that chains those of unequal length.
    """

    time: Array
    step: np.timedelta64
    references: tuple[Arrays, ...]
    site: Arrays = field(default_factory=dict)
    wider: "AlignedArrays | None" = None
    whole: "AlignedArrays | None" = None

    @classmethod
    def gather(cls, time: Array, step: np.timedelta64, arrays: Mapping[Any, Array], side: str) -> Self:
        """Sort (time, cells) arrays, keyed as `Inputs` are, into `side`'s references and the site.

        Arrays that are longer than `time` have a margin at each end.
        """
        references: dict[int, dict[str, Array]] = {}
        for (key, position, name), values in arrays.items():
            if key == side and position >= 0:
                references.setdefault(position, {})[name] = values
        own = "site" if side == "concurrent" else f"{side}_site"
        site = {name: values for (key, _, name), values in arrays.items() if key == own}
        if margin := (len(references[0]["wind_speed"]) - len(time)) // 2:
            steps = np.arange(1, margin + 1) * step
            wider = cls(
                np.r_[time[0] - steps[::-1], time, time[-1] + steps], step, tuple(references.values())
            )
            return replace(wider[margin:-margin], site=site, wider=wider)
        stamps = arrays.get(("whole", -1, "time")) if side == "concurrent" else None
        whole = None if stamps is None else cls.gather(stamps[:, 0], step, arrays, "whole")
        return cls(time, step, tuple(references.values()), site, whole=whole)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice) -> Self:
        return replace(self._indexed(rows), time=self.time[rows], wider=None)

    def cell(self, cell: int) -> Self:
        """One cell alone, as (time, 1) arrays."""
        wider, whole = (None if part is None else part.cell(cell) for part in (self.wider, self.whole))
        return replace(self._indexed((slice(None), slice(cell, cell + 1))), wider=wider, whole=whole)

    @property
    def cells(self) -> int:
        """How many cells there are."""
        return int(self.references[0]["wind_speed"].shape[1])

    @cached_property
    def x(self) -> Array:
        """The speed of the first reference, passing over one that has no value beside the site."""
        return self._of_first("wind_speed")

    @cached_property
    def x_direction(self) -> Array:
        """The direction of that same reference; NaN if it has none."""
        return self._of_first("wind_direction")

    @property
    def y(self) -> Array:
        """The site's speed."""
        return self.site["wind_speed"]

    @property
    def y_direction(self) -> Array:
        """The site's direction; all NaN if it has none."""
        return self._optional(self.site, "wind_direction")

    def first_known(self) -> Self:
        """With one reference: at each step, the wind of the first that has a speed."""
        if len(self.references) == 1:
            return self
        wind = {name: self._of_first(name, by_row=True) for name in ("wind_speed", "wind_direction")}
        return replace(self, references=({**self.references[0], **wind},))

    def without(self, gone: Array) -> Self:
        """With the site's values removed where `gone`, of shape (time, cells) or (time, 1)."""
        site = {name: np.where(gone, np.nan, v) if name in FITTED else v for name, v in self.site.items()}
        return replace(self, site=site)

    def measured(self) -> Self:
        """Without the site's filled values."""
        if "source" not in self.site:
            return self
        site = {name: values for name, values in self.site.items() if name not in FLAGS}
        for name in site.keys() & FLAG_OF.keys():
            flags = self.site.get(FLAG_OF[name], self.site["source"])
            site[name] = np.where(flags > MEASURED, np.nan, site[name])
        return replace(self, site=site)

    def reference(self, cell: int, seed: int = 0) -> Reference:
        """One cell as a method sees it."""
        extras = {
            name if len(self.references) == 1 else f"{position}:{name}": values
            for position, reference in enumerate(self.references)
            for name, values in reference.items()
            if name not in VARIABLES
        }

        def columns(arrays: list[Array]) -> Array:
            stacked = (
                np.array([values[:, cell] for values in arrays], float).reshape(len(arrays), len(self)).T
            )
            stacked.flags.writeable = False
            return stacked

        speeds = columns([reference["wind_speed"] for reference in self.references])
        directions = columns([self._optional(reference, "wind_direction") for reference in self.references])
        return Reference(
            self.time, self.step, speeds, directions, columns([*extras.values()]), (*extras,), seed
        )

    def pairs(self, cell: int, rows: Array, options: Options) -> Pairs:
        """One cell of both sides as a method sees them. The site is NaN outside `rows`."""
        y, y_direction = (np.where(rows, values[:, cell], np.nan) for values in (self.y, self.y_direction))
        weight = self.site["weight"][:, cell] if "weight" in self.site else np.ones(len(self))
        return Pairs(self.reference(cell, options.seed), y, y_direction, weight, {}, options.grouping.sectors)

    def usable(self, method: Method) -> Array:
        """Where the method can predict, as (time, cells)."""
        if not method.joint and type(method).usable is Method.usable:
            return np.isfinite(self.x)
        return np.stack([method.usable(self.reference(cell)) for cell in range(self.cells)], 1)

    def paired(self, method: Method) -> Array:
        """Where the site has a value and the method can predict one."""
        return np.asarray(self.usable(method) & np.isfinite(self.y))

    def _optional(self, arrays: Arrays, name: str) -> Array:
        return arrays[name] if name in arrays else np.broadcast_to(np.nan, (len(self), self.cells))

    def _of_first(self, name: str, by_row: bool = False) -> Array:
        values = self._optional(self.references[-1], name)
        for reference in self.references[-2::-1]:
            known = np.isfinite(reference["wind_speed"])
            if not by_row:
                known = np.asarray((known & np.isfinite(self.site.get("wind_speed", 0))).any(0))
            values = np.where(known, self._optional(reference, name), values)
        return values

    def _indexed(self, index: Any) -> Self:
        references = tuple({name: v[index] for name, v in arrays.items()} for arrays in self.references)
        return replace(self, references=references, site={name: v[index] for name, v in self.site.items()})


@dataclass(frozen=True, eq=False)
class LongTermArrays:
    """Some cells of a whole long-term correction: the concurrent period and the long-term one.

    Row i of `concurrent` is row `offset` + i of `long`, which may lie outside it where a period was asked
    for.
    """

    concurrent: AlignedArrays
    long: AlignedArrays
    offset: int

    def cell(self, cell: int) -> Self:
        """One cell alone, as (time, 1) arrays."""
        return type(self)(self.concurrent.cell(cell), self.long.cell(cell), self.offset)

    @property
    def overlap(self) -> tuple[slice, slice]:
        """The rows that both share: in `concurrent`, and in `long`."""
        return overlap(len(self.concurrent), len(self.long), self.offset)


def moved(values: Array, time: Array, to: Array, fill: float = np.nan) -> Array:
    """(rows,) values on one unbroken run of datetime64, moved `to` another, with `fill` in its other rows."""
    inner, outer = overlap(len(time), len(to), int(to.searchsorted(time[0]) - time.searchsorted(to[0])))
    result = np.full(len(to), fill, np.result_type(values, fill))
    result[outer] = values[inner]
    return result


def overlap(inner: int, outer: int, offset: int) -> tuple[slice, slice]:
    """The rows shared by runs of these lengths, if the first starts at row `offset` of the second."""
    start = min(max(offset, 0), outer)
    stop = max(min(offset + inner, outer), start)
    return (slice(start - offset, stop - offset) if stop > start else slice(0, 0)), slice(start, stop)
