"""What a gap study is asked to compute, and the data of one cell that it computes it on."""

from dataclasses import dataclass

from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.options import Options
from xmcp.uncertainty.resampling import Replicate

GROUPS = {
    "reference": "the reference against the site outside the gap",
    "training": "the fit on its own training data",
    "gap": "the fit inside the gap",
}
"""The three groups of scores: Sargin's (2022, 2.6) PreDF, SelfDF and ValDF."""

DEFAULT = (*GROUPS, "campaign", "long_term")
SCORES = (*DEFAULT, "sectors", "jackknife", "direction", "distribution", "detail")
LONG = frozenset({"long_term", "jackknife", "direction", "distribution"})
"""The scores that need the references over the long term."""


@dataclass(frozen=True)
class Plan:
    """The options that extrapolate, those that fill if any do, the wanted `SCORES`, and jackknife blocks."""

    options: Options
    fill: Options | None
    scores: frozenset[str]
    blocks: int

    @property
    def filler(self) -> Options:
        """The options of the fit that is scored."""
        return self.fill or self.options


@dataclass(frozen=True, eq=False)
class Cell:
    """One place of a gap study, with measurements only.

    Attributes
    ----------
    whole
        Its campaign without a gap, and the fit to that.
    rows
        The campaign within `whole.campaign`, which has a margin if the method looks at neighbouring steps.
    fill, fill_rows
        The references as the method that fills sees them, with its own margin, and the campaign in that.
    """

    whole: Replicate
    rows: slice
    fill: AlignedArrays
    fill_rows: slice
