"""What a gap study is asked to compute, and the data of one cell that it computes it on."""

from dataclasses import dataclass

from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.options import Options
from xmcp.uncertainty.statistic import Statistic

GROUPS = {
    "reference": "the reference against the site outside the gap",
    "training": "the fit on its own training data",
    "gap": "the fit inside the gap",
}
"""Sargin's (2022, 2.6) PreDF, SelfDF and ValDF."""

BASIC = ("count", "mbe", "rmse", "r", "r2")
"""The scores of each group that follow from sums."""

DEFAULT = (*GROUPS, "campaign", "long_term")
SCORES = (*DEFAULT, "sectors", "jackknife", "direction", "distribution", "detail")
LONG = frozenset({"long_term", "jackknife", "direction", "distribution"})


@dataclass(frozen=True)
class Plan:
    """The options that extrapolate, those that fill if any do, and the wanted `SCORES`.

    `blocks` are the jackknife's, and `mean` is the long-term mean speed, plain or balanced.
    """

    options: Options
    fill: Options | None
    scores: frozenset[str]
    blocks: int
    mean: Statistic

    @property
    def filler(self) -> Options:
        """The options of the fit that is scored."""
        return self.fill or self.options


@dataclass(frozen=True, eq=False)
class Record:
    """The arrays of one cell, holding measurements only.

    Attributes
    ----------
    rows
        The campaign within `arrays.concurrent`, which has a margin if the method looks at neighbouring steps.
    fill, fill_rows
        The references as the method that fills sees them, with its own margin, and the campaign in that.
    """

    arrays: LongTermArrays
    rows: slice
    fill: AlignedArrays
    fill_rows: slice
