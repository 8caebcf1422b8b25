"""Short campaigns cut from a long record, corrected, and compared with the record (Klinkert 2012, 5.2.4)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
import xarray as xr

from xmcp.core import scores
from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_count, check_number
from xmcp.core.progress import track
from xmcp.core.statistics import STATISTICS
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.options import Options
from xmcp.model.fitted_pairing import check_fits
from xmcp.pairing.pairing import Pairing
from xmcp.uncertainty.resampling import Replicate
from xmcp.uncertainty.statistic import MEAN_SPEED, AnyStatistic, Statistic, Turbine, chosen, values

_USUAL = ("mean_speed", "weibull_A", "weibull_k", "power_density")
_MOST_MONTHS = 12_000


@dataclass(frozen=True)
class Campaigns:
    """Runs of whole calendar months: their lengths, the months between starts, and the data each needs."""

    months: tuple[int, ...]
    step: int = 1
    min_availability: float = 0.8

    @classmethod
    def from_options(cls, months: int | Sequence[int], step: int, min_availability: float) -> "Campaigns":
        """From a user's arguments, checked."""
        lengths = tuple(np.array(months, object).ravel())
        if not lengths:
            raise McpError("months is empty. Give the campaigns' lengths, such as [3, 6, 12].")
        for length in lengths:
            check_count("each of months", length, 1, _MOST_MONTHS)
        check_count("step, in months,", step, 1, _MOST_MONTHS)
        check_number("min_availability", min_availability, 0, 1)
        return cls(tuple(dict.fromkeys(map(int, lengths))), int(step), min_availability)

    def cut(
        self, record: AlignedArrays, options: Options, starts: Array, months: int
    ) -> Iterator[tuple[int, LongTermArrays]]:
        """The position in `starts`, and the arrays, of each campaign that has enough data in some cell.

        In the other cells the campaign is empty. It is never the whole record.
        """
        if months * np.timedelta64(31, "D") < record.step:
            return
        paired = record.paired(options.method)
        reach, pairs = options.method.reach(record.step) or 0, paired.sum(0)
        for position, start in enumerate(starts):
            ends = np.array([start, start + months]).astype(record.time.dtype)
            first, last = record.time.searchsorted(ends)
            count = paired[first:last].sum(0)
            enough = (count + 0.5 >= self.min_availability * (np.diff(ends) / record.step)) & (count > 0)
            if (enough := enough & (count < pairs)).any():
                rows = np.arange(max(first - reach, 0), min(last + reach, len(record)))
                outside = ((rows < first) | (rows >= last))[:, None] | ~enough
                yield (
                    position,
                    LongTermArrays(record[rows[0] : rows[-1] + 1].without(outside), record, int(rows[0])),
                )


def record_months(pairing: Pairing) -> tuple[Array, Array]:
    """The first and last moment of the concurrent period within `period`, and its calendar months."""
    axis = replace(pairing, options=replace(pairing.options, method="linear")).concurrent_axis
    centres = (
        axis if pairing.period is None else axis[axis.rows(pairing.period, pairing.site.container.zone)]
    ).centres[[0, -1]]
    # An interval of several months reaches beyond the month of its centre.
    beyond = max(axis.step // 2 - np.timedelta64(15, "D"), np.timedelta64(0, "D"))
    first, last = (centres + np.array([-beyond, beyond])).astype("datetime64[M]")
    return centres, np.arange(first, last + 1)


def measured_record(arrays: AlignedArrays, options: Options, ends: Array) -> AlignedArrays:
    """The site's measured pairs within `ends`. Filled values would carry the whole record into a campaign."""
    measured = arrays.measured()
    outside = (arrays.time < ends[0]) | (arrays.time > ends[1])
    return measured.without(outside[:, None] | ~measured.paired(options.method))


def backtest(
    pairings: Mapping[str, Pairing],
    campaigns: Campaigns,
    by_method: bool,
    statistics: AnyStatistic | Sequence[AnyStatistic] | None = None,
    turbine: Turbine | None = None,
) -> xr.Dataset:
    """The result of `.mcp.backtest` for each labelled pairing, along `method` if `by_method`."""
    ends, months = record_months(next(iter(pairings.values())))
    starts = months[:: campaigns.step]
    parts = [
        _backtest_method(pairing, _wanted(pairing, statistics, turbine), campaigns, ends, starts, months[-1])
        for pairing in pairings.values()
    ]
    if not by_method:
        return parts[0]
    # A method that takes the references together has no dimension for them: its result stands for each.
    result = xr.concat(xr.broadcast(*parts, exclude=["statistic", "months", "start"]), "method", "all")
    history = "\n".join(dict.fromkeys(line for part in parts for line in part.history.splitlines()))
    result = result.assign_coords(method=list(pairings)).assign_attrs(history=history)
    return result.assign(_t_tests(result["error"], campaigns.step))


def _backtest_method(
    pairing: Pairing, wanted: list[Statistic], campaigns: Campaigns, ends: Array, starts: Array, last: Array
) -> xr.Dataset:
    options = replace(pairing.options, progress=pairing.options.progress and pairing.cell_dims.cells == 1)
    work = partial(
        _errors, options=options, wanted=wanted, campaigns=campaigns, ends=ends, starts=starts, last=last
    )
    beside = {k: v for one in wanted for k, v in one.inputs(pairing, pairing.concurrent_axis).items()}
    results = pairing.map_concurrent(work, beside)
    check_fits(pairing, results)
    error, count = results["error"], np.isfinite(results["error"][:, 0]).sum(-1)
    if not count.any():
        raise McpError(
            f"the record ({starts[0]} to {last}) holds no shorter campaign of "
            f"{' or '.join(map(str, campaigns.months))} months that has min_availability="
            f"{campaigns.min_availability} and can be fitted. A backtest needs several years of measurements."
        )

    def over_starts(errors: Array) -> Array:
        return scores.mean(np.moveaxis(errors, -1, 0))

    bias = over_starts(error)
    variance = over_starts((error - bias[..., None]) ** 2) * divide(count, count - 1)[:, None]
    relative = {
        "bias": (bias, "mean relative error"),
        "spread": (np.sqrt(variance), "standard deviation of the relative error"),
        "rmse": (np.sqrt(over_starts(error**2)), "root mean square relative error"),
        "uncorrected_rmse": (
            np.sqrt(over_starts(results["uncorrected"] ** 2)),
            "the same without correction",
        ),
    }
    variable = partial(pairing.cell_dims.variable, units="1")
    variables = {
        "error": variable(error, "statistic", "months", "start", long_name="corrected over true, less 1"),
        **{name: variable(v, "statistic", "months", long_name=text) for name, (v, text) in relative.items()},
        "count": variable(count, "months", long_name="number of campaigns"),
    }
    settings = {k: v for statistic in wanted for k, v in statistic.settings().items() if k != "statistic"}
    history = pairing.history("backtest", **vars(campaigns), **settings, period=pairing.period)
    coords = {
        "statistic": [statistic.name for statistic in wanted],
        "months": list(campaigns.months),
        "start": starts.astype("M8[ns]"),
    }
    return pairing.cell_dims.dataset(variables, history, coords)


def _wanted(
    pairing: Pairing, given: AnyStatistic | Sequence[AnyStatistic] | None, turbine: Turbine | None
) -> list[Statistic]:
    """The checked statistics. Of the usual four, a climate method gives the first, and NaN for the rest."""
    if given is None:
        return [Statistic(name, *STATISTICS[name]) for name in _USUAL]
    listed = [given] if isinstance(given, str) or not isinstance(given, Sequence) else given
    wanted = [chosen(pairing, statistic, turbine) for statistic in listed]
    if not wanted or len({statistic.name for statistic in wanted}) < len(wanted):
        raise McpError("statistic= needs one or more statistics, each with a name of its own.")
    if any(statistic.is_direction for statistic in wanted):
        raise McpError(
            "a backtest gives relative errors, which 'mean_direction' has not. Use .mcp.jackknife()."
        )
    return wanted


def _errors(
    arrays: AlignedArrays,
    options: Options,
    wanted: list[Statistic],
    campaigns: Campaigns,
    ends: Array,
    starts: Array,
    last: Array,
) -> dict[str, Array]:
    """Relative errors by (cell, statistic, months, start), of the corrected campaign and of the bare one."""
    record = measured_record(arrays, options, ends)
    weights = MEAN_SPEED.weights(record, np.isfinite(record.y))
    truth = values(wanted, record, _own_series(record), weights)
    errors = np.full((2, *truth.shape, len(campaigns.months), len(starts)), np.nan)
    for length, months in enumerate(track(campaigns.months, options.progress, "lengths")):
        for start, cut in campaigns.cut(record, options, starts[starts + months <= last + 1], months):
            corrected = _corrected(Replicate(cut, options), wanted, weights)
            bare = values(wanted, cut.concurrent, _own_series(cut.concurrent))
            both = np.array([corrected, np.where(np.isnan(corrected), np.nan, bare)])
            errors[..., length, start] = divide(both, truth) - 1
    return {"error": errors[0], "uncorrected": errors[1]} | Replicate.from_campaign(
        record, options
    ).evidence()


def _own_series(arrays: AlignedArrays) -> dict[str, Array]:
    return {"wind_speed": arrays.y, "wind_direction": arrays.y_direction}


def _corrected(replicate: Replicate, wanted: list[Statistic], weights: Array) -> Array:
    """The (cells, statistics) of a corrected campaign, over the samples of the record that have a weight."""
    record = replicate.arrays.long
    if replicate.options.climate_method:
        mean = replicate.climate_mean(record, weights)
        return np.where([statistic.is_mean for statistic in wanted], mean[:, None], np.nan)
    series = replicate.series(max((statistic.variables for statistic in wanted), key=len))
    weights = weights * np.isfinite(series["wind_speed"])
    known = {name: np.where(weights > 0, v, np.nan) for name, v in series.items()}
    return values(wanted, record, known, weights)


def _t_tests(error: xr.DataArray, step: int) -> dict[str, xr.DataArray]:
    """Paired t-tests of the mean difference between each two methods' errors.

    Campaigns that share months share their errors, so only every so many take part.
    """
    from scipy.special import stdtr

    difference = error - error.rename(method="other_method")
    difference = difference.transpose("method", "other_method", ...)
    t, p = (np.full(difference.shape[:-1], np.nan) for _ in range(2))
    for (length, months), method in product(enumerate(error["months"].values), range(len(error))):
        apart = np.moveaxis(difference.values[method, ..., length, :: -(-months // step)], -1, 0)
        count, mean = np.isfinite(apart).sum(0), scores.mean(apart)
        value = divide(mean, np.sqrt(divide(scores.mean((apart - mean) ** 2), count - 1)))
        t[method, ..., length], p[method, ..., length] = value, 2 * stdtr(count - 1, -np.abs(value))
    like = difference.isel(start=0, drop=True)
    meanings = {
        "t_statistic": (t, "paired t of method less other_method"),
        "p_value": (p, "two-sided p-value"),
    }
    return {
        name: like.copy(data=data).assign_attrs(units="1", long_name=text)
        for name, (data, text) in meanings.items()
    }
