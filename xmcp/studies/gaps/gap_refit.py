"""A gap study by cutting each gap and fitting again: for any method, and the oracle of `gap_sums`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from xmcp.core import circle, scores, weibull
from xmcp.core.arrays import Array
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.predict_arrays import predict
from xmcp.series.wind import FILLED, FLAG_OF, MEASURED
from xmcp.studies.gaps.cuts import Cuts
from xmcp.studies.gaps.plan import BASIC, GROUPS, LONG, Plan, Record
from xmcp.uncertainty import jackknife
from xmcp.uncertainty.resampling import Replicate, joined


class Refits:
    """The cases of one cell. `whole` is its campaign without a gap."""

    def __init__(self, record: Record, plan: Plan, whole: Replicate) -> None:
        self.record, self.plan, self.whole = record, plan, whole
        self.site = record.arrays.concurrent[record.rows]
        directed = {"direction", "detail"} & plan.scores
        self.names = ("wind_speed", "wind_direction") if directed else ("wind_speed",)

    def gap_free(self) -> dict[str, Array]:
        """The results that a gap disturbs, each of shape (1,)."""
        results = {"campaign_mean": scores.mean(self.site.y)} if "campaign" in self.plan.scores else {}
        if LONG & self.plan.scores:
            results |= self._long_term(self.whole)
            results.pop("long_term_distribution_error", None)
        return results

    def __call__(self, cuts: Cuts) -> dict[str, Array]:
        """Results of shape (cases, ...), with `fitted`."""
        each = [
            self._run_case(gone[:, None]) for gone in cuts.mask(np.arange(len(self.record.arrays.concurrent)))
        ]
        return joined(each)

    def _run_case(self, gone: Array) -> dict[str, Array]:
        record, plan = self.record, self.plan
        rest, gone = self.whole.without(gone), gone[record.rows]
        left = rest.campaign[record.rows]
        filling = replace(record.fill, site=_padded(left.site, record.fill_rows.start))
        filler = Replicate.from_campaign(filling, plan.fill) if plan.fill else rest
        predicted = predict(filler.fit, filling, self.names, record.fill_rows)
        results = {"fitted": rest.fitted & filler.fitted}
        for group in (group for group in GROUPS if group in plan.scores):
            results |= self._group_scores(group, predicted, gone if group == "gap" else ~gone)
        if "campaign" in plan.scores:
            filled = self._filled(predicted, gone)["wind_speed"]
            results["campaign_mean"] = scores.mean(left.y)
            results["filled_campaign_mean"] = scores.mean(filled)
        if (LONG - {"jackknife"}) & plan.scores:
            results |= self._long_term(rest)
            if plan.fill:
                site = _padded(self._filled(predicted, gone), record.rows.start)
                again = self._long_term(rest.with_campaign(replace(rest.campaign, site=site)))
                results |= {f"filled_{name}": values for name, values in again.items()}
        if "jackknife" in plan.scores:
            results["jackknife_error"] = jackknife.standard_error(
                jackknife.replicates(rest, plan.blocks, plan.mean)
            )
        return results

    def _group_scores(self, group: str, predicted: Mapping[str, Array], chosen: Array) -> dict[str, Array]:
        site, references = self.site, self.record.fill[self.record.fill_rows]
        if group == "reference":
            predicted = {"wind_speed": references.x, "wind_direction": references.x_direction}

        def scored(rows: Array) -> dict[str, Array]:
            speeds = predicted["wind_speed"][rows], site.y[rows]
            if "detail" not in self.plan.scores:
                return {name: values for name, values in scores.errors(*speeds).items() if name in BASIC}
            results = scores.everything(*speeds, predicted["wind_direction"][rows], site.y_direction[rows])
            return {name: values for name, values in results.items() if name != "grade"}

        results = {f"{group}_{name}": values for name, values in scored(chosen[:, 0]).items()}
        if "sectors" in self.plan.scores:
            grouping = self.plan.filler.grouping
            sector = grouping.index(site.time, references.x_direction) % grouping.shape[1]
            each = [scored((chosen & (sector == i))[:, 0]) for i in range(len(grouping.sectors))]
            results |= {f"{group}_{name}_by_sector": np.stack([s[name] for s in each], 1) for name in each[0]}
        return results

    def _filled(self, predicted: Mapping[str, Array], gone: Array) -> dict[str, Array]:
        """The campaign with predictions in place of what was cut. Its own holes stay holes."""
        site = dict(self.site.without(gone).site)
        for name in (name for name in predicted if name in site):
            taken = gone & np.isfinite(self.site.site[name])
            site[name] = np.where(taken, predicted[name], site[name])
            site[FLAG_OF[name]] = np.where(taken, FILLED, MEASURED).astype(np.int8)
        return site

    def _long_term(self, replicate: Replicate) -> dict[str, Array]:
        wanted, results = self.plan.scores, {}
        series = replicate.series(self.names if "direction" in wanted else ("wind_speed",))
        speed, long = series["wind_speed"], replicate.arrays.long
        weights = self.plan.mean.weights(long, np.isfinite(speed))
        if "long_term" in wanted:
            results["long_term_mean"] = self.plan.mean(long, series)
        if "direction" in wanted:
            # Without a reference direction, the campaign's alone would pass for the long term's.
            predictable = np.isfinite(long.x_direction).any(0)
            parts = circle.unit_vectors(series["wind_direction"])
            sums = (np.nansum(part if weights is None else part * weights, 0) for part in parts)
            results["long_term_direction"] = np.where(predictable, circle.from_unit_vectors(*sums), np.nan)
        if "distribution" in wanted:
            results["long_term_weibull_A"], results["long_term_weibull_k"] = weibull.LogSums.from_speeds(
                speed, weights
            ).fit()
            results["long_term_distribution_error"] = scores.distribution_error(
                scores.frequencies(speed), self._frequencies
            )
        return results

    @cached_property
    def _frequencies(self) -> Array:
        return scores.frequencies(self.whole.series()["wind_speed"])


def _padded(site: Mapping[str, Array], margin: int) -> Mapping[str, Array]:
    """With so many empty rows at each end."""
    if not margin:
        return site
    return {
        name: np.pad(v, [(margin, margin), (0, 0)], constant_values=np.nan if v.dtype == float else MEASURED)
        for name, v in site.items()
    }


def removed(campaign: AlignedArrays, cuts: Cuts) -> Array:
    """How many measured steps of one cell each case cuts."""
    before = np.r_[0, np.isfinite(campaign.y[:, 0]).cumsum()]
    return np.asarray((before[cuts.high] - before[cuts.low]).sum(1))
