"""Findings for values that no sensor can measure, such as 9999, which `standardise` has dropped."""

from xmcp.checks.finding import Finding
from xmcp.series.wind import Wind


def missing_codes(wind: Wind) -> list[Finding]:
    """A finding for each column that had any."""
    return [
        Finding(sensor, "out_of_range", "left_out", start, end, samples, share)
        for sensor, start, end, samples, share in wind.dropped
    ]
