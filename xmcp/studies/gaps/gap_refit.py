"""A gap study of any method: cut each gap and fit again. It is also what `gap_sums` is tested against."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from xmcp.core import scores
from xmcp.core.arrays import Array
from xmcp.core.moments import Moments
from xmcp.core.statistics import STATISTICS
from xmcp.fitting.predict_arrays import predict
from xmcp.series.wind import FILLED, FLAG_OF, MEASURED
from xmcp.studies.gaps.cuts import Cuts
from xmcp.studies.gaps.gap_sums import basic_scores
from xmcp.studies.gaps.plan import GROUPS, Cell, Plan
from xmcp.uncertainty import jackknife
from xmcp.uncertainty.resampling import Replicate
from xmcp.uncertainty.statistic import Statistic, values

# For each of the scores, the study's names of its long-term statistics.
_LONG_TERM = {
    "long_term": {"long_term_mean": "mean_speed"},
    "direction": {"long_term_direction": "mean_direction"},
    "distribution": {"long_term_weibull_A": "weibull_A", "long_term_weibull_k": "weibull_k"},
}


class Refits:
    """The cases of one cell, one at a time."""

    def __init__(self, cell: Cell, plan: Plan) -> None:
        self.cell, self.plan, self.whole = cell, plan, cell.whole
        self.site, self.references = cell.whole.campaign[cell.rows], cell.fill[cell.fill_rows]
        directed = {"direction", "detail"} & plan.scores
        self.names = ("wind_speed", "wind_direction") if directed else ("wind_speed",)
        self.predictable = cell.whole.campaign.usable(plan.options.method)

    def gap_free(self) -> dict[str, Array]:
        """The results that a gap disturbs, each of shape (1,)."""
        results = {"campaign_mean": scores.mean(self.site.y)} if "campaign" in self.plan.scores else {}
        results |= self._long_term(self.whole)
        results.pop("long_term_distribution_error", None)
        return results

    def __call__(self, cuts: Cuts) -> dict[str, Array]:
        """The results of one case, each of shape (1, ...), with whether it could be `fitted`."""
        cell, plan = self.cell, self.plan
        gone = cuts.mask(np.arange(len(self.predictable))).T
        # What the reference lacks stays in the long term, so that every case covers the same times.
        rest, gone = self.whole.without(gone & self.predictable), gone[cell.rows]
        filling = replace(cell.fill, site=_padded(self.site.without(gone).site, cell.fill_rows.start))
        filler = Replicate.from_campaign(filling, plan.fill) if plan.fill else rest
        predicted = predict(filler.fit, filling, self.names, cell.fill_rows)
        results = {"fitted": rest.fitted & filler.fitted}
        results |= self._campaign_scores(predicted, gone) | self._long_term(rest)
        if plan.fill and plan.scores & _LONG_TERM.keys():
            site = _padded(self._filled(rest.campaign[cell.rows].site, predicted), cell.rows.start)
            again = self._long_term(rest.with_campaign(replace(rest.campaign, site=site)))
            results |= {f"filled_{name}": value for name, value in again.items()}
        if "jackknife" in plan.scores:
            results["jackknife_error"] = jackknife.standard_error(jackknife.replicates(rest, plan.blocks))
        return results

    def _campaign_scores(self, predicted: Mapping[str, Array], gone: Array) -> dict[str, Array]:
        """The groups of scores and the means, over the campaign. Its own holes stay holes."""
        wanted, references, results = self.plan.scores, self.references, dict[str, Array]()
        bare = {"wind_speed": references.x, "wind_direction": references.x_direction}
        for group in (group for group in GROUPS if group in wanted):
            series, chosen = bare if group == "reference" else predicted, gone if group == "gap" else ~gone
            results |= {f"{group}_{name}": value for name, value in self._scores(series, chosen).items()}
            if "sectors" in wanted:
                grouping = self.plan.filler.grouping
                sector = grouping.index(references.time, references.x_direction) % grouping.shape[1]
                each = [self._scores(series, chosen & (sector == i)) for i in range(len(grouping.sectors))]
                results |= {
                    f"{group}_{key}_by_sector": np.stack([s[key] for s in each], 1) for key in each[0]
                }
        if "campaign" in wanted:
            y = self.site.y
            results["campaign_mean"] = scores.mean(np.where(gone, np.nan, y))
            filled = np.where(gone & np.isfinite(y), predicted["wind_speed"], y)
            results["filled_campaign_mean"] = scores.mean(filled)
        return results

    def _scores(self, predicted: Mapping[str, Array], chosen: Array) -> dict[str, Array]:
        rows = chosen[:, 0]
        speeds = predicted["wind_speed"][rows], self.site.y[rows]
        if "detail" not in self.plan.scores:
            return basic_scores(Moments.of(*speeds).sums)
        results = scores.everything(*speeds, predicted["wind_direction"][rows], self.site.y_direction[rows])
        return {name: value for name, value in results.items() if name != "grade"}

    def _filled(self, left: Mapping[str, Array], predicted: Mapping[str, Array]) -> dict[str, Array]:
        """What is `left` of the site, with predictions in place of what was cut."""
        site = dict(left)
        for name in (name for name in predicted if name in site):
            taken = np.isnan(site[name]) & np.isfinite(self.site.site[name])
            site[name] = np.where(taken, predicted[name], site[name])
            site[FLAG_OF[name]] = np.where(taken, FILLED, MEASURED).astype(np.int8)
        return site

    def _long_term(self, replicate: Replicate) -> dict[str, Array]:
        wanted = self.plan.scores
        names = {
            own: name for score in _LONG_TERM if score in wanted for own, name in _LONG_TERM[score].items()
        }
        if not names:
            return {}
        statistics = [Statistic(name, *STATISTICS[name]) for name in names.values()]
        series, weights = replicate.series(self.names), self.whole.weights
        results = dict(zip(names, values(statistics, replicate.arrays.long, series, weights).T, strict=True))
        if "distribution" in wanted:
            own, gap_free = (
                np.histogram(each["wind_speed"], 100, (0, 100), weights=weights)[0] / max(weights.sum(), 1)
                for each in (series, self.whole.series(self.names))
            )
            results["long_term_distribution_error"] = scores.distribution_error(own[None], gap_free[None])
        return results


def _padded(site: Mapping[str, Array], margin: int) -> Mapping[str, Array]:
    """With so many empty rows at each end."""
    return {
        name: np.pad(v, [(margin, margin), (0, 0)], constant_values=np.nan if v.dtype == float else MEASURED)
        for name, v in site.items()
    }
