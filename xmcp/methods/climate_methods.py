"""Methods that give the long-term frequency and mean speed of each sector, and no series."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, TypeAlias

import numpy as np

from xmcp.core import weibull
from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_choice, check_count, check_number
from xmcp.core.groups import Sectors
from xmcp.core.moments import Moments
from xmcp.methods import sector_tables
from xmcp.methods.base import Pairs, Reference
from xmcp.methods.lines import Linear, SpeedRatio

Details: TypeAlias = Mapping[str, tuple[tuple[str, ...], str, str]]


@dataclass(frozen=True)
class Climate:
    """Frequency and mean speed in the site's sectors, then of speeds without direction, then of calms.

    A class that never occurs may have a mean of NaN.
    """

    frequency: Array
    mean_speed: Array
    details: Mapping[str, Array] = field(default_factory=dict)

    @property
    def contribution(self) -> Array:
        """What each class adds to the overall mean."""
        return np.where(self.frequency == 0, 0, self.frequency * self.mean_speed)


@dataclass(frozen=True)
class ClimateMethod(ABC):
    """The base of the methods for ``long_term_climate``: a frozen dataclass whose fields are its settings."""

    name: ClassVar[str]

    def details(self) -> Details:
        """The dimensions, unit and meaning of each further result."""
        return {}

    @abstractmethod
    def estimate(self, pairs: Pairs, long_term: Reference, weight: Array, min_samples: int) -> Climate:
        """The site's climate in ``pairs.sectors`` over the rows of `long_term`, which count by `weight`.

        No speed is missing.
        """


@dataclass(frozen=True, kw_only=True)
class WoodsWatson(ClimateMethod):
    """Woods and Watson's matrix method (in Angenent 2023, eqs. 2.13 to 2.17 and section 3.6.3).

    The pairs are counted by the site's sector and the reference's. W, each reference sector's shares, turns
    the reference's long-term rose into the site's. Z, each site sector's shares, weights least-squares lines
    into mean speeds in m/s. It suits terrain that turns the wind.

    For the site's sector i and the reference's j, with long-term frequency p_j and mean speed X_j, the
    frequency is Σ W_ij p_j. The mean speed is Σ Z_ij (m_j X_j + b_j) by option 1, and m_i Σ Z_ij X_j + b_i by
    option 2.

    Parameters
    ----------
    option : {1, 2}
        1 averages the lines of the reference's sectors. 2 applies one line for each of the site's sectors
        to the averaged reference speed. It does better where the correlation is poor, and had the better mean
        at 22 of Angenent's 35 sites.
    cutoff : float
        A cell is dropped if it holds less than this share of its site sector. The default reproduces
        Angenent's tables 3.3 and 3.4.
    """

    name: ClassVar[str] = "woods_watson"
    option: int = 1
    cutoff: float = 0.05

    def __post_init__(self) -> None:
        check_count("option", self.option, 1, 2)
        check_number("cutoff", self.cutoff, 0, 1)

    def details(self) -> Details:
        return {
            "counts": (("sector", "reference_sector"), "1", "pairs in both sectors"),
            "W": (
                ("sector", "reference_sector"),
                "percent",
                "share of the reference sector's significant pairs",
            ),
            "Z": (("sector", "reference_sector"), "percent", "share of the site sector's significant pairs"),
        }

    def estimate(self, pairs: Pairs, long_term: Reference, weight: Array, min_samples: int) -> Climate:
        count = len(pairs.sectors)
        site = pairs.sectors.index(sector_tables.site_direction(pairs))
        reference = pairs.sectors.index(pairs.reference.direction)
        share, speed = sector_tables.by_class(
            pairs.sectors.index(long_term.direction), long_term.speed, count + 1, weight
        )
        counts = sector_tables.cross_table(site, reference, count + 1)[:count, :count]
        kept = np.where(counts >= self.cutoff * counts.sum(1, keepdims=True) - 1e-9, counts, 0)
        # A rare reference sector can lose every cell, and its share of the long term must still go somewhere.
        w = sector_tables.first_filled(0, kept, counts, sector_tables.turned_centres(pairs))
        z = sector_tables.first_filled(1, np.where(share[:count] > 0, kept, 0), w * share[:count])
        # The mean of a sector that never occurs in the long term is NaN, and has no weight in Z.
        known = np.nan_to_num(speed[:count])
        slope, offset, _ = sector_tables.lines_by_class(Linear(), pairs, reference, count + 1, min_samples)
        undirected = slope[count] * speed[count] + offset[count]
        if self.option == 1:
            mean = z @ (slope[:count] * known + offset[:count])
        else:
            slope, offset, _ = sector_tables.lines_by_class(Linear(), pairs, site, count + 1, min_samples)
            mean = slope[:count] * (z @ known) + offset[:count]
        mean = np.append(mean, [undirected, 0])
        frequency = np.append(w @ share[:count], [share[count], 0])
        return Climate(frequency, np.maximum(mean, 0), {"counts": counts, "W": 100 * w, "Z": 100 * z})


@dataclass(frozen=True)
class TallhaugNygaard(ClimateMethod):
    """Tallhaug and Nygaard's method (in Klinkert 2012, eqs. 2-57 to 2-59).

    In each reference sector, the site's mean moves by r σ_y / σ_x times the change of the reference's
    mean, in m/s. That mean is then shared among the site's sectors by how often they occurred with it. Its
    authors advise against it where r is below 0.8.
    """

    name: ClassVar[str] = "tallhaug_nygaard"

    def estimate(self, pairs: Pairs, long_term: Reference, weight: Array, min_samples: int) -> Climate:
        share, mean, shares, _ = sector_tables.transfer(
            Linear(), pairs, long_term, weight, min_samples, calms=False
        )
        frequency = shares @ share
        return Climate(frequency, divide(shares @ (share * mean), frequency))


@dataclass(frozen=True)
class SectorBin(ClimateMethod):
    """Harstveit's sector-bin method (in Klinkert 2012, section 2.7.2), with a class of its own for calms.

    The site's mean in m/s, for each pair of sectors, is scaled by the reference sector's long-term over its
    concurrent mean. It uses no correlation, so it assumes that the site follows the reference in full.

    For the site's sector i and the reference's j, with long-term frequency p_j and mean speed X_j, the
    frequency is f_i = Σ p(i | j) p_j, and f_i Y_i = Σ p(i | j) p_j ȳ_ij X_j / x̄_j. Klinkert's eq. 2-60 lacks
    the factor p_j.
    """

    name: ClassVar[str] = "sector_bin"

    def details(self) -> Details:
        return {
            "calm_frequency": ((), "1", "share of the time at 0 m/s"),
        }

    def estimate(self, pairs: Pairs, long_term: Reference, weight: Array, min_samples: int) -> Climate:
        share, mean, shares, speed_shares = sector_tables.transfer(
            SpeedRatio(), pairs, long_term, weight, min_samples, calms=True
        )
        frequency = shares @ share
        speed = divide(speed_shares @ (share * mean), frequency)
        return Climate(frequency, speed, {"calm_frequency": frequency[-1]})


@dataclass(frozen=True)
class WeibullScaling(ClimateMethod):
    """The site's Weibull A (m/s), k and frequency, times the reference's long-term over concurrent values.

    Listed by Sargin 2022 among the empirical methods. Each of the site's sectors is scaled by the same
    sector of the reference, so it holds only where the two roses are alike. Calms keep their measured share.
    """

    name: ClassVar[str] = "weibull_scaling"

    def details(self) -> Details:
        return {
            "weibull_A": (("sector",), "m s-1", "Weibull scale, without calms"),
            "weibull_k": (("sector",), "1", "Weibull shape, without calms"),
        }

    def estimate(self, pairs: Pairs, long_term: Reference, weight: Array, min_samples: int) -> Climate:
        from scipy.special import gamma

        site = _Rose.from_samples(pairs.sectors, pairs.filled_direction, pairs.y, np.ones(len(pairs)))
        concurrent = _Rose.from_samples(
            pairs.sectors, pairs.reference.direction, pairs.x, np.ones(len(pairs))
        )
        whole = _Rose.from_samples(pairs.sectors, long_term.direction, long_term.speed, weight)
        own = np.where(site.enough(min_samples), site.fits, site.overall)
        enough = concurrent.enough(min_samples) & whole.enough(min_samples)
        scale, shape = own * np.where(
            enough, whole.fits / concurrent.fits, whole.overall / concurrent.overall
        )
        change = divide(whole.counts / whole.counts.sum(), concurrent.counts / concurrent.counts.sum())
        frequency = site.counts * np.where(concurrent.counts >= min_samples, change, 1)
        calm = np.mean(pairs.y == 0)
        return Climate(
            np.append(divide(frequency, frequency.sum()) * (1 - calm), calm),
            np.append(scale * gamma(1 + 1 / shape), 0),
            {"weibull_A": scale[:-1], "weibull_k": shape[:-1]},
        )


@dataclass(frozen=True, kw_only=True)
class WindIndex(ClimateMethod):
    """The site's mean in m/s, divided by the reference's index for the same months (Sargin 2022, 2.3.6).

    A month's index is its mean over the long-term mean, and months count by their number of pairs.
    Direction plays no part: the rose is the measured one, with every sector scaled alike.

    Parameters
    ----------
    power_curve : sequence of (speed, power), optional
        Speeds in m/s and power in any unit; zero outside the curve. The index is then one of power, with
        the reference's speeds scaled to the site's mean, and gives ``mean_power`` in that unit.
    regression : bool
        Fit a least-squares line to the monthly means, in place of their ratio. It needs three months.
    """

    name: ClassVar[str] = "wind_index"
    power_curve: tuple[tuple[float, float], ...] | None = None
    regression: bool = False

    def __post_init__(self) -> None:
        check_choice("regression", self.regression, (False, True))
        if self.power_curve is None:
            return
        try:
            curve = np.array(self.power_curve, float)
        except (TypeError, ValueError):
            curve = np.array([])
        shaped = curve.ndim == 2 and curve.shape[1] == 2 and len(curve) > 1 and np.isfinite(curve).all()
        if not shaped or (np.diff(curve[:, 0]) <= 0).any() or curve[:, 1].max() <= 0:
            raise McpError(
                "power_curve must be pairs of (speed in m/s, power) with rising speeds and some power, "
                f"such as [(3, 0), (12, 2000), (25, 2000)]; not {self.power_curve!r}."
            )
        object.__setattr__(self, "power_curve", tuple(map(tuple, curve.tolist())))

    def details(self) -> Details:
        index = {"speed_index": ((), "1", "the reference's concurrent over its long-term mean speed")}
        power = {
            "power_index": ((), "1", "the reference's concurrent over its long-term mean power"),
            "mean_power": ((), "", "long-term mean power, in the unit of the power curve"),
        }
        return index if self.power_curve is None else index | power

    def estimate(self, pairs: Pairs, long_term: Reference, weight: Array, min_samples: int) -> Climate:
        month = np.unique(pairs.reference.time.astype("datetime64[M]"), return_inverse=True)[1]
        if self.regression and month.max() < 2:
            raise McpError(
                f"a regression of monthly means needs three months, and the pairs fall in {month.max() + 1}. "
                "Use WindIndex(regression=False), or fewer seasons."
            )
        mean, index = self._corrected(
            month, pairs.weight, pairs.x, pairs.y, np.average(long_term.speed, None, weight)
        )
        details = {"speed_index": index}
        if self.power_curve is not None:
            level, (speeds, powers) = SpeedRatio().slope(pairs.sums), np.transpose(self.power_curve)
            x, y, whole = (
                np.interp(v, speeds, powers, 0, 0)
                for v in (level * pairs.x, pairs.y, level * long_term.speed)
            )
            power = self._corrected(month, pairs.weight, x, y, np.average(whole, None, weight))
            details["mean_power"], details["power_index"] = power
        frequency, speed = sector_tables.by_class(
            pairs.sectors.index(pairs.filled_direction), pairs.y, len(pairs.sectors) + 2
        )
        return Climate(frequency, speed * divide(mean, pairs.y.mean()), details)

    def _corrected(
        self, month: Array, weight: Array, x: Array, y: Array, long_mean: float
    ) -> tuple[Array, Array]:
        """The site's long-term mean, from the reference's; and the index of the concurrent months."""
        held, x, y = (np.bincount(month, weight * term) for term in (1, x, y))
        sums, line = Moments.of(x / held, y / held, held), Linear() if self.regression else SpeedRatio()
        slope = line.slope(sums)
        mean = np.maximum(slope * long_mean + line.offset(sums, slope), 0)
        return mean, divide(sums.mean_x, long_mean)


@dataclass(frozen=True)
class _Rose:
    """Counts and Weibull fits, (A, k) by class, of the speeds above zero; the last class has no direction."""

    counts: Array
    fits: Array
    overall: Array

    @classmethod
    def from_samples(cls, sectors: Sectors, direction: Array, speed: Array, weight: Array) -> "_Rose":
        sector, classes = sectors.index(direction), len(sectors) + 1
        fits, overall = (
            np.array(weibull.LogSums.from_speeds(speed[:, None], weight[:, None], groups).fit())
            for groups in ((sector[:, None], classes), None)
        )
        return cls(np.bincount(sector, weight * (speed > 0), classes), fits, overall)

    def enough(self, min_samples: int) -> Array:
        return np.asarray((self.counts >= min_samples) & np.isfinite(self.fits[1]))
