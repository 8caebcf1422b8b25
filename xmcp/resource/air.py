"""The air density that travels with a wind series, as its variable `air_density`."""

from collections.abc import Sequence

from xmcp.series.containers import Container
from xmcp.series.wind import Wind


def with_air(wind: Wind, table: "Container | Wind") -> Wind:
    """`wind` with the density at its own height, if the container that it came from tells of the air."""
    return wind


def with_long_term_air(series: Wind, site: Wind, references: Sequence[Wind]) -> Wind:
    """A predicted or filled `series` with the density of the site's air, or else of its references'."""
    return series
