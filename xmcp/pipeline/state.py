"""Everything that a model knows, and which references it can be applied to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, listing, warn
from xmcp.pipeline.correlating import Correlation
from xmcp.pipeline.fit import Fit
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
    lags
        For each reference, the shift of the site's stamps in microseconds.
    variables
        For each reference, the variables that the method saw.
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
    lags: tuple[int, ...]
    variables: tuple[tuple[str, ...], ...]
    variance_kept: float
    about: Mapping[str, Mapping[str, Any]]
    position: Mapping[str, float]
    form: Form
    history: str

    @classmethod
    def of(cls, problem: Problem, found: Correlation) -> Self:
        first = int(problem.clock.tick(problem.concurrent_axis.span[0]))
        return cls(
            found.fit,
            found.scores,
            found.pairs,
            problem.space,
            problem.clock,
            range(first, first + len(problem.concurrent_axis)),
            problem.lags,
            _variables(problem.references, problem.options.method.joint),
            found.variance_kept,
            {name: about for name, about in problem.site.about.items() if name in FITTED},
            problem.site.position,
            problem.site.form,
            "\n".join([problem.history("correlate"), *found.notes]),
        )

    def of_reference(self, position: int) -> Self:
        """The part for one reference, of a model that has a fit for each of a list."""
        if "reference" not in self.space.sizes:
            return self
        cells = np.arange(self.space.cells).reshape(self.space.shape)
        fit = self.fit.take(cells.take(position, self.space.dims.index("reference")).ravel())
        one = slice(position, position + 1)
        return replace(
            self,
            fit=fit,
            space=self.space.without("reference"),
            lags=self.lags[one],
            variables=self.variables[one],
        )

    def lags_for(self, references: References) -> tuple[int, ...]:
        """The lag of each of these references, which must be as many as the model was fitted on."""
        joint, count = self.fit.options.method.joint, len(self.lags)
        if len(references) != count and (joint or count > 1):
            raise McpError(
                f"the model was fitted on {count} reference{'s' * (count > 1)}, and {len(references)} "
                f"{'was' if len(references) == 1 else 'were'} given. Give the same ones, in the same order."
            )
        return self.lags if count > 1 else self.lags * len(references)

    def applied_to(self, references: References, site: Space | None = None) -> tuple[Fit, Space]:
        """The fit for each cell of the result, and those cells."""
        method = self.fit.options.method
        for fitted_on, given in zip(self.variables, _variables(references, method.joint), strict=False):
            ours, theirs = ([name for name in names if name not in FITTED] for names in (fitted_on, given))
            if ours != theirs:
                raise McpError(
                    f"the model was fitted with the predictors [{listing(ours)}], and this reference has "
                    f"[{listing(theirs)}]. Give it as reference.mcp.wind(keep={ours!r})."
                )
            if "wind_direction" in fitted_on and "wind_direction" not in given:
                if not method.by_sector:
                    raise McpError(
                        "the model was fitted on the reference's direction, and this one has none."
                    )
                if len(self.fit.options.grouping.sectors) > 1:
                    warn(
                        "the reference has no direction, so the model's all-direction fit is used throughout."
                    )
        own = self.space if site is None else site.join(self.space)
        space = own.join(reference_space(references, method))
        return self.fit.take(self.space.cells_in(space)), space


def _variables(references: References, joint: bool) -> tuple[tuple[str, ...], ...]:
    return tuple(
        (*(name for name in FITTED if name in member.data), *(member.predictors if joint else ()))
        for member in references.members
    )
