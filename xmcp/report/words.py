"""The names that the report gives to a series and to a sector."""

import xarray as xr

from xmcp.checks.finding import Finding
from xmcp.series.time.steps import MONTH, YEAR, date
from xmcp.series.wind import Wind


def period_of(wind: Wind) -> str:
    """Such as '2005-01-01 to 2024-12-31 (20.0 years)'."""
    (start, end), step = wind.covered(), wind.axis.time_grid.length
    unit, name = (YEAR, "years") if end - start > 2 * YEAR else (MONTH, "months")
    return f"{date(start + step // 2)[:10]} to {date(end - step)[:10]} ({(end - start) / unit:.1f} {name})"


def sensor_of(wind: Wind, variable: str = "wind_speed") -> str:
    """The sensor's name and height; for an extrapolated speed, both heights."""
    if variable not in wind.data:
        return "none"
    attrs = wind.variable_attrs.get(variable, {})
    name = str(attrs.get("sensor", variable))
    name = sentence(name.replace("_", " ")) if name == variable else name
    if variable == "wind_speed" and "extrapolated_from" in wind.attrs:
        to = f" to {wind.height:g} m" if wind.height else ""
        return f"{name} at {wind.attrs['extrapolated_from']:g} m, extrapolated{to}"
    return name + (f" at {attrs['height']:g} m" if "height" in attrs else "")


def sensor_in(finding: Finding) -> str:
    """The sensor that a finding is of. A mast's joined level has only the standard names."""
    return {"wind_speed": "Site", "wind_direction": "Site's direction"}.get(finding.sensor, finding.sensor)


def at_height(wind: Wind) -> str:
    """Such as ' at 80 m'; nothing if the height is not known."""
    return f" at {wind.height:g} m" if wind.height else ""


def position_of(wind: Wind) -> str:
    """Such as '53.3049° N, 6.2120° W'; nothing if it is not known."""
    if not (where := wind.position):
        return ""
    north, east = where["latitude"], (where["longitude"] + 180) % 360 - 180
    return f"{abs(north):.4f}° {'SN'[north >= 0]}, {abs(east):.4f}° {'WE'[east >= 0]}"


def sector_names(result: xr.Dataset) -> list[str]:
    """Such as '345° to 15°', for each sector of a result."""
    ends = zip(result["sector_start"].values, result["sector_end"].values, strict=True)
    return [f"{start:g}° to {end:g}°" for start, end in ends]


def sentence(text: str) -> str:
    """With a capital."""
    return text[:1].upper() + text[1:]


def day(stamp: int | None) -> str:
    """The date of a stamp in microseconds; nothing for None."""
    return "" if stamp is None else date(stamp)[:10]
