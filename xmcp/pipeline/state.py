"""Everything that a model knows, and which references it can be applied to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, listing, warn
from xmcp.pipeline.correlating import Correlation
from xmcp.pipeline.fit import Fit
from xmcp.pipeline.member import Member
from xmcp.pipeline.problem import Problem, reference_space
from xmcp.series.clock import Clock
from xmcp.series.references import References
from xmcp.series.space import Space
from xmcp.series.wind import FITTED, Form


@dataclass(frozen=True, eq=False)
class State:
    """A `Correlation` with what is needed to use it without its site.

    Attributes
    ----------
    ticks
        The concurrent period on `clock`.
    members
        The references.
    about
        The height and sensor of the site's variables.
    position
        The site's `latitude` and `longitude`, where it has one.
    """

    fit: Fit
    scores: Mapping[str, Array]
    pairs: Mapping[str, Array]
    space: Space
    clock: Clock
    ticks: range
    members: tuple[Member, ...]
    variance_kept: float
    about: Mapping[str, Mapping[str, Any]]
    position: Mapping[str, float]
    form: Form
    history: str

    @classmethod
    def of(cls, problem: Problem, found: Correlation) -> Self:
        first = int(problem.clock.tick(problem.concurrent_axis.span[0]))
        members = zip(problem.references.members, problem.references.keys, problem.lags, strict=True)
        return cls(
            found.fit,
            found.scores,
            found.pairs,
            problem.space,
            problem.clock,
            range(first, first + len(problem.concurrent_axis)),
            tuple(Member.of(*each, problem.options.method.joint) for each in members),
            found.variance_kept,
            {name: about for name, about in problem.site.about.items() if name in FITTED},
            problem.site.position,
            problem.site.form,
            "\n".join([problem.history("correlate"), *found.notes]),
        )

    def matched(self, references: References) -> tuple[Self, References]:
        """The part of the model for these references, with a member for each; and they, in its order."""
        count = len(self.members)
        if len(references) != count and (self.fit.options.method.joint or count > 1):
            raise McpError(
                f"the model was fitted on {count} reference{'s' * (count > 1)}, and {len(references)} "
                f"{'was' if len(references) == 1 else 'were'} given. Give the same ones."
            )
        if count > 1:
            references = references.take(np.argsort(self.positions(references)))
        state = replace(self, members=self.members * (len(references) // count))
        for member, wind in zip(state.members, references.members, strict=True):
            member.check(wind, self.fit.options, self.clock.length)
        for dim in self.members[0].dims:
            if dim not in references.space.sizes:
                state = state._at(dim, references.members[0].space.coords.get(dim))
        return state, references

    def positions(self, references: References) -> list[int]:
        """Which member each of as many references is: by key where both sides have keys, else in order."""
        ours, theirs = [member.key for member in self.members], references.keys
        if None in ours or None in theirs:
            return list(range(len(ours)))
        if set(ours) != set(theirs):
            raise McpError(
                f"the model was fitted on the references {listing(ours)}, not on {listing(theirs)}."
            )
        return [ours.index(key) for key in theirs]

    def of_reference(self, position: int) -> Self:
        """The part for one reference, of a model that has a fit for each of a list."""
        state = replace(self, members=self.members[position : position + 1])
        return state._element("reference", position) if "reference" in self.space.sizes else state

    @property
    def lags(self) -> tuple[int, ...]:
        return tuple(member.lag for member in self.members)

    def applied_to(self, references: References, site: Space | None = None) -> tuple[Fit, Space]:
        """The fit for each cell of the result, and those cells, for references that are `matched`."""
        own, theirs = self.space, reference_space(references, self.fit.options.method)
        if "reference" in own.sizes:  # `matched` has paired them, whatever they are called
            own = Space(own.sizes, {name: v for name, v in own.coords.items() if "reference" not in v.dims})
            own = own if "reference" in theirs.sizes else self.space
        space = (own if site is None else site.join(own)).join(theirs)
        return self.fit.take(self.space.cells_in(space)), space

    def _at(self, dim: str, given: xr.Variable | None) -> Self:
        """The part for a reference that was selected from the model's along `dim`."""
        if given is None or dim not in self.space.coords:
            warn(f"the model has a fit for each {dim!r}, and the reference has no such dimension.")
            return self
        labels = self.space.coords[dim].values
        same = (
            np.isclose(labels, given.values, atol=1e-5)
            if labels.dtype.kind == "f"
            else labels == given.values
        )
        if not same.any():
            raise McpError(f"the model has no fit at {dim} = {given.values}. Fit that reference itself.")
        return self._element(dim, int(same.argmax()))

    def _element(self, dim: str, position: int) -> Self:
        cells = (
            np.arange(self.space.cells).reshape(self.space.shape).take(position, self.space.dims.index(dim))
        )
        return replace(self, fit=self.fit.take(cells.ravel()), space=self.space.without(dim))
