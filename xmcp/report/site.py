"""The site's part of a report: from a whole mast, or from one series, to the wind that is corrected."""

from dataclasses import dataclass

import xarray as xr

from xmcp.core.errors import McpError, holding_warnings, listing, warn
from xmcp.mast import quality, tables
from xmcp.mast.exclusions import Exclusions
from xmcp.mast.layout import is_whole_mast, read_instruments
from xmcp.mast.levels import checked_levels
from xmcp.mast.profile import Profile, RawMast
from xmcp.mast.shear import ShearOptions, shear
from xmcp.mast.to_height import to_height
from xmcp.plot.kinds import squeezed
from xmcp.report.request import Request, attempt
from xmcp.resource.air_density import air_density
from xmcp.resource.turbulence import turbulence
from xmcp.series.containers import Container
from xmcp.series.export import export
from xmcp.series.grid.lazy import compute
from xmcp.series.standard import standardise
from xmcp.series.wind import Wind


@dataclass(frozen=True, eq=False)
class MastStudies:
    """What a whole mast adds: the results of the calls of these names, or None where it does not allow one.

    Attributes
    ----------
    top
        The highest level, whose turbulence is given.
    """

    profile: xr.Dataset
    sensors: xr.Dataset | None
    findings: xr.Dataset
    shadow: xr.Dataset | None
    shear: xr.Dataset | None
    turbulence: xr.Dataset | None
    top: Wind


@dataclass(frozen=True, eq=False)
class Site:
    """The series to correct, and the `calls` that make it from what the user gave.

    `density` is that of the site's own thermometer and barometer, at the series' height.
    """

    wind: Wind
    calls: list[str]
    mast: MastStudies | None
    density: Wind | None


def prepare(given: Container, request: Request, progress: bool) -> Site:
    """Clean the site, join its booms and bring it to hub height, as far as it needs that."""
    options = ShearOptions.from_arguments(request.shear_by, "power", 12, 3, 20, False)
    excluding = "" if request.exclude is None else "exclude=exclude"
    checks = ", ".join(filter(None, [excluding, "" if request.clean else "checks=()"]))
    mast, calls = None, []
    cleaned: Container
    if is_whole_mast(given):
        mast = _study_mast(given, request, options, progress)
        calls += [] if mast.sensors is None else [f"profile({checks})"]
        wind, cleaned = mast.top, mast.profile
    else:
        wind = one_place(standardise(given), "site", progress)
        if request.exclude is not None or (request.clean and not was_cleaned(wind)):
            limits = quality.Checks() if request.clean else quality.Checks(())
            wind = quality.clean(wind, limits, Exclusions.from_table(request.exclude, wind, None, None))
            calls.append(f"clean({checks})")
        cleaned = given if request.hub_height is None else export(wind)
    if request.hub_height is not None:
        at_hub = to_height(cleaned, request.hub_height, options, None, None, None, None, progress)
        wind = one_place(at_hub, "site", progress)
        calls.append(f"to_height({request.hub_height:g}, by={request.shear_by!r})")
    elif mast is not None and "height" in mast.profile.dims:
        calls.append(f"wind(height={wind.height:g})")
    wanted = request.air_density is None and (mast is not None or request.power_curve is not None)
    return Site(wind, calls, mast, _own_density(given, wind, progress) if wanted else None)


def was_cleaned(wind: Wind) -> bool:
    """Whether the series went through `clean` or `profile`."""
    return any(line.startswith(("clean(", "profile(")) for line in wind.history.splitlines())


def one_place(wind: Wind, role: str, progress: bool) -> Wind:
    """In memory, so that files are read once, and without dimensions of length one."""
    if wind.cell_dims.cells > 1:
        raise McpError(
            f"a report is of one place, and the {role} has several along {listing(wind.cell_dims.dims)}. "
            "Select one, or from a grid take grid.mcp.at(lat, lon) or, as references, grid.mcp.around(lat, "
            "lon)."
        )
    wind = squeezed(wind)
    return wind.with_data(compute(wind.data, progress)) if wind.lazy else wind


def _study_mast(given: Container, request: Request, options: ShearOptions, progress: bool) -> MastStudies:
    sensors = shadow = None
    if isinstance(given, xr.Dataset) and tables.sensor_flags(given):
        if request.exclude is not None:
            raise McpError("exclude= needs the raw mast, and this is its profile. Give it to .mcp.profile().")
        profile = given.compute()
    else:
        layout, readings = read_instruments(given)
        readings = one_place(readings, "site", progress)
        checks = quality.Checks(quality.MAST_CHECKS if request.clean else ())
        raw = RawMast(layout, readings, checks, Exclusions.from_table(request.exclude, readings, None, None))
        joined = Profile.from_raw(raw)
        # What a mast lacks is no fault of the call, so it is on the page and is not raised.
        with holding_warnings(release=False) as limits:
            raw.warn_of_limits()
        with holding_warnings(release=False) as told:
            profile, sensors = joined.checked_dataset(), tables.sensors(given, progress).squeeze(drop=True)
        for message in (message for message in told if message not in limits):
            warn(message)
        if request.clean and layout.vanes and len(layout.cups) > len(layout.levels) and not layout.remote:
            shadow = tables.shadow(joined)
    highest = float(profile["height"].max()) if "height" in profile.dims else None
    top = one_place(standardise(profile, height=highest), "site", progress)
    gradient = gusts = None
    if profile.sizes.get("height", 1) > 1:
        gradient = attempt("shear", lambda: shear(checked_levels(profile), options, progress))
    if "wind_speed_std" in top.data:
        gusts = attempt("turbulence", lambda: turbulence(top, None, progress))
    return MastStudies(profile, sensors, tables.findings(profile, progress), shadow, gradient, gusts, top)


def _own_density(given: Container, wind: Wind, progress: bool) -> Wind | None:
    """None where the site lacks the sensors; the page then says which density stands in."""
    try:
        return one_place(air_density(given, wind.height, None, {}), "site", progress)
    except McpError:
        return None
