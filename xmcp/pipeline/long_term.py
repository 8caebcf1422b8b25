"""The site's wind over the reference's period."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from xmcp.core.errors import McpError, listing
from xmcp.pipeline.correlating import correlate
from xmcp.pipeline.fit import Fit
from xmcp.pipeline.member import doubt_height
from xmcp.pipeline.options import Options
from xmcp.pipeline.problem import Problem
from xmcp.pipeline.state import State
from xmcp.pipeline.synthesis import Measured, synthesise
from xmcp.series.references import References
from xmcp.series.space import Space
from xmcp.series.wind import FITTED, Wind


@dataclass(frozen=True, eq=False)
class Solved:
    """A problem with a fit for each cell of `space`: its own, or that of a model fitted elsewhere."""

    problem: Problem
    fit: Fit
    space: Space
    variance_kept: float
    notes: list[str]

    @classmethod
    def of(
        cls,
        site: Wind,
        references: References,
        given: Mapping[str, Any],
        model: State | None,
        period: slice | None = None,
    ) -> Self:
        options = Options.of(given)
        if model is None:
            problem = Problem.of(site, references, options, period)
            found = correlate(problem)
            return cls(problem, found.fit, problem.space, found.variance_kept, found.notes)
        if extra := set(given) - {"progress"}:
            raise McpError(
                f"model= is fitted already, so {listing(sorted(extra))} can have no effect. Leave it out."
            )
        options = replace(model.fit.options, progress=options.progress)
        if options.method.reach(np.timedelta64(model.clock.length, "us")) != 0:
            options = replace(options, averaging=model.clock.step)  # its windows are counted in steps
        model, references = model.matched(references)
        doubt_height("site", model.about.get("wind_speed", {}).get("height"), site.height)
        problem = Problem.of(site, references, options, period, model.lags)
        fit, space = model.applied_to(problem.references, site.space)
        notes = [f"model: {line}" for line in model.history.splitlines()]
        return cls(problem, fit, space, model.variance_kept, notes)


def long_term(solved: Solved, keep_measured: bool) -> Wind:
    problem, site = solved.problem, solved.problem.site
    axis, measured = problem.long_axis, None
    if keep_measured and max(site.covered()[0], axis.span[0]) < min(site.covered()[1], axis.span[1]):
        inputs = {key: problem.space.align(values, solved.space) for key, values in problem.measured.items()}
        measured = Measured(inputs, problem.offset)
    data = synthesise(solved.fit, problem.references, axis, solved.space, measured, site.lazy)
    history = problem.history("long_term", keep_measured=keep_measured, period=problem.period)
    attrs = {**site.attrs, "history": history, "variance_predicted": solved.variance_kept}
    attrs.pop("filled_by", None)
    about = {name: about for name, about in site.about.items() if name in FITTED}
    return Wind(axis, data, solved.space, about, attrs, site.form).noting(*solved.notes)
