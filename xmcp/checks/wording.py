"""The causes that a `Finding` can have, and the one place that puts findings into words."""

from collections.abc import Sequence
from typing import NamedTuple

from xmcp.checks.finding import Finding
from xmcp.series.time.steps import date

_MOST_LISTED = 12


class Words(NamedTuple):
    """The words for a cause: what it means; how to say a finding's `size`; what the user can do."""

    meaning: str
    size: str = ""
    advice: str = ""


_CUT = "Keep one side of that date, or scale one side to the other"

CAUSES = {
    # One sensor, alone or beside the others of its mast
    "excluded": Words("in the list of exclusions"),
    "out_of_range": Words("impossible values, or codes for missing ones"),
    "stuck": Words("dead or stuck"),
    "stuck_deviation": Words("its standard deviation is stuck"),
    "dropout": Words("dropouts logged as zero"),
    "spike": Words("spikes"),
    "implausible_gust": Words("gusts that do not fit the mean"),
    "interpolated": Words("a straight line in place of measurements"),
    "low_quality": Words("poor by the instrument's own quality column"),
    "iced": Words("iced"),
    "disagrees": Words("at odds with the other sensors"),
    "drifted": Words(
        "drifted from the other sensors", "by {:+.1%}", "Compare with a reference, and exclude the wrong one"
    ),
    "level_step": Words(
        "a step against the other levels, which any of them may have",
        "of {:+.1%}",
        "Compare each level with a reference, and exclude the wrong one on one side of that date",
    ),
    "bent_profile": Words(
        "off the profile of the levels round it, so one of them is wrong",
        "by {:+.0%}",
        "Check the sensors' heights and calibrations, and choose the sound ones with speeds=",
    ),
    "shadowed": Words("in the mast's shadow", "by up to {:.0%}"),
    "shadow_corrected": Words("in the mast's shadow, with no other cup", "by up to {:.0%}"),
    "turned": Words("the vane was turned", "by {:+.0f}°", "Turn the directions on one side of that date"),
    "pressure_drift": Words("the barometer drifts", "by {:+.0f} hPa"),
    "wrong_unit": Words(
        "no wind has this mean in m/s",
        "{:.1f}",
        "Give its unit, as in .mcp.wind(units='km/h'), or convert that part",
    ),
    "step": Words("a step in its level", "of {:+.1%}", _CUT),
    # A logger's files
    "unreadable": Words("lines or cells that cannot be read, which the history quotes"),
    "unused_table": Words("no records that fit the rest (name it alone, or with sheet=, to read it)"),
    "unknown_zone": Words(
        "its clock fixes no offset from UTC, and is read as UTC", advice="Give the time zone with tz="
    ),
    # The mast's description
    "calibration": Words("the logger lacked the sensor's calibration", "{:+.2%}"),
    "north_mark": Words("the logger lacked the sensor's north mark", "{:+.1f}°"),
    "magnetic_north": Words("directions were from magnetic north", "{:+.1f}°"),
    "datum": Words("heights were not from the ground or the sea", "{:+.1f} m"),
    # A site beside its reference
    "clock_offset": Words("the clock is off", "by {:+g} h", "Give lag="),
    "clock_reset": Words("the clock was reset", "by {:+g} h", "Shift the stamps on one side of that date"),
    "summer_time": Words("the clock keeps summer time", "{:+g} h", "Give tz="),
    "reference_step": Words(
        "a step in its level",
        "of {:+.1%}",
        "Give period= for a consistent stretch, which .mcp.consistency() shows, or take another reference",
    ),
    "mirrored": Words(
        "its directions turn the other way round than the reference's",
        advice="One side is a mathematical angle, or has u and v swapped: give degrees clockwise from north",
    ),
    "no_relation": Words(
        "no relation to the site", "r = {:.2f}", "Check the dates, the columns and the position"
    ),
    "weak_relation": Words("a weak relation to the site", "r = {:.2f}", "A closer reference may do better"),
    "short_campaign": Words("a short concurrent period", "{:.1f} months"),
    "mostly_filled": Words("too little was measured to judge the filled series", "{:.0%}"),
    "other_level": Words(
        "its mean is not that of the series that the model was fitted on",
        "{:+.0%}",
        "Check its height and its unit",
    ),
    "coarser_reference": Words(
        "its step is longer than the model's, so a prediction would be too smooth and its energy too low",
        "{:g} h",
        "Fit with averaging= at that step",
    ),
    # The air and the turbine
    "sea_level_pressure": Words("the pressure does not fit the elevation", "by {:+.0f} hPa"),
    "other_height": Words(
        "not at the hub height that the power curve names", "{:g} m", "Bring it there with .mcp.to_height()"
    ),
    # A record that is to stand for a year
    "long_averages": Words(
        "averages too long for a power curve",
        "of {:g} h",
        "Use hourly or finer data, or predict them with .mcp.long_term(reference)",
    ),
    "missing_hours": Words(
        "times of day are missing", "{:.0f} of 24 hours", "Extend it first, with .mcp.long_term(reference)"
    ),
    "missing_seasons": Words(
        "seasons are missing", "{:.0f} of 12 months", "Extend it first, with .mcp.long_term(reference)"
    ),
}

_DONE = {
    "left_out": "left out",
    "corrected": "corrected",
    "refused": "refused",
    "doubted": "the result is weak",
    "trusted": "trusted",
}


def detail(finding: Finding) -> str:
    """What was found, without the sensor, the time or the action: 'the clock is off (by +2 h)'."""
    cause = CAUSES[finding.cause]
    if finding.size is None or not cause.size:
        return cause.meaning
    return f"{cause.meaning} ({cause.size.format(finding.size)})"


def describe(finding: Finding) -> str:
    """A finding as one line."""
    where = "".join(f", {dim} {label}" for dim, label in finding.cell.items())
    line = f"{finding.sensor}{where}: {detail(finding)}"
    if finding.start is not None:
        line += f" from {date(finding.start)}" + ("" if finding.end is None else f" to {date(finding.end)}")
    if finding.samples:
        line += f", {finding.samples:,} samples ({finding.share:.1%})"
    line += f"; {_DONE[finding.action]}."
    advice = CAUSES[finding.cause].advice
    return f"{line} {advice}." if advice and finding.action in ("refused", "doubted") else line


def warning(findings: Sequence[Finding]) -> str:
    """The text of the one warning of a call."""
    lines = [describe(finding) for finding in findings[:_MOST_LISTED]]
    if len(findings) > _MOST_LISTED:
        lines.append(f"And {len(findings) - _MOST_LISTED} more, which .mcp.findings() lists.")
    return "\n".join(lines)


def refusal(findings: Sequence[Finding]) -> str:
    """The text of the error for findings that were refused."""
    causes = ", ".join(map(repr, dict.fromkeys(finding.cause for finding in findings)))
    return f"{warning(findings)}\nIf the data are right as they are, mark them with .mcp.trust({causes})."
