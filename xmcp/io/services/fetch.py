"""`fetch_reference`: downloads a reanalysis for one place, a year at a time, and keeps it on disk."""

import datetime as dt
import io
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Literal, TypeAlias
from urllib.parse import urlsplit

import pandas as pd

from xmcp.core.errors import McpError, check_choice, check_number, holding_warnings, listing, require
from xmcp.core.files import replacing
from xmcp.core.progress import track
from xmcp.io.mast import read_mast
from xmcp.io.services.providers import SERVICES, DownloadError, Request, Service
from xmcp.io.sources import OpenFile, listed
from xmcp.series import quantities
from xmcp.series.export import to_frame
from xmcp.series.standard import standardise

Day: TypeAlias = int | str | dt.date

_YEARS = 20
_AIR: dict[str, tuple[quantities.Quantity, str, float]] = {  # with the unit and the height in m
    "air_temperature": ("temperature", "degC", 2.0),
    "air_pressure": ("pressure", "hPa", 0.0),
}


def fetch_reference(
    lat: float,
    lon: float,
    source: Literal["merra2", "era5", "open-meteo"] = "merra2",
    *,
    start: Day | None = None,
    end: Day | None = None,
    cache: str | os.PathLike[str] | None = None,
    url: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Download an hourly reanalysis for one place, to serve as the long-term reference.

    It needs the extra ``fetch``. Each year is kept on disk, so a second call needs no network, and a broken
    download goes on where it stopped.

    Parameters
    ----------
    lat, lon
        The place, in degrees north and east.
    source
        - ``"merra2"``: MERRA-2 at 50 m from NASA POWER, since 2001. It needs no key.
        - ``"era5"``: ERA5 at 100 m from the Copernicus Climate Data Store, since 1940. It needs your key, in
          ``~/.cdsapirc``, ``~/.ecmwfdatastoresrc``, ``CDSAPI_KEY`` or ``ECMWF_DATASTORES_KEY``.
        - ``"open-meteo"``: the same ERA5 from Open-Meteo, with no key. **Its free use is non-commercial
          only.** With a paid plan, give its address and your ``apikey`` as `url`.
    start, end
        The first and the last year, month or day, such as ``2005`` or ``"2024-06"``. By default the series
        is the last twenty whole years. It never runs beyond what the service has of that reanalysis: three
        months ago for MERRA-2, and a week ago for ERA5.
    cache
        The folder for the downloads. By default it is ``xmcp`` in the platform's cache folder.
    url
        Another address for the same service. It shares the cache with the usual one.
    progress
        Show a bar, on a terminal or in a notebook.

    Returns
    -------
    pandas.DataFrame
        `wind_speed` (m/s), `wind_direction` (degrees), `air_temperature` (°C, at 2 m) and `air_pressure`
        (hPa, at the surface), on an index in UTC. ``attrs`` holds the heights, the position, the stamp label,
        and in ``files`` the name and SHA-256 of each download.

    Raises
    ------
    McpError
        If the service cannot be reached or refuses, or if its reply lacks any of the days.

    Examples
    --------
    >>> merra2 = xmcp.fetch_reference(lat=53.3, lon=-6.2)  # doctest: +SKIP
    >>> era5 = xmcp.fetch_reference(53.3, -6.2, "era5", start=1995)  # doctest: +SKIP
    """
    check_number("lat", lat, -90, 90)
    check_number("lon", lon, -180, 360)
    check_choice("source", source, SERVICES)
    service, address = SERVICES[source], _address(url, SERVICES[source])
    lat, lon = round(float(lat), 4), round(float(lon) - 360 * (lon > 180), 4)
    first, last = _period(start, end, service, dt.datetime.now(dt.UTC).date())
    if cache is None:
        cache = require("platformdirs", "fetch", "Downloading a reference").user_cache_dir("xmcp")
    elif not isinstance(cache, str | os.PathLike):
        raise McpError(f"cache= takes the path of a folder, not {type(cache).__name__}.")
    folder = Path(cache).expanduser()

    requests = [
        Request(lat, lon, max(first, dt.date(year, 1, 1)), min(last, dt.date(year, 12, 31)))
        for year in range(first.year, last.year + 1)
    ]
    try:
        years = [_year(source, address, request, folder) for request in track(requests, progress, "years")]
    except OSError as error:
        raise McpError(f"the cache cannot be used: {error}. Give another folder as cache=.") from error

    series = pd.concat([series for series, _ in years])
    series.attrs = {"latitude": lat, "longitude": lon} | years[0][0].attrs
    for name, (role, unit, height) in _AIR.items():
        for key, value in {"roles": role, "units": unit, "heights": height}.items():
            series.attrs.setdefault(key, {})[name] = value
    arguments = {"lat": lat, "lon": lon, "source": source, "start": str(first), "end": str(last)}
    series.attrs |= {
        "history": f"fetch_reference: {service.title}, at {lat:g}, {lon:g}, from {first} to {last}",
        "files": json.dumps([listed(file) for _, file in years]),
        "fetched": json.dumps(arguments),
    }
    return series


def _address(url: str | None, service: Service) -> str:
    """The service's address. A bare host gets the service's usual path."""
    with suppress(ValueError):
        parts = urlsplit(service.url if url is None else str(url))
        if parts.scheme in ("http", "https") and parts.hostname:
            return parts._replace(path=parts.path.rstrip("/") or urlsplit(service.url).path).geturl()
    raise McpError(f"url= takes an address such as {service.url!r}.")  # theirs may hold a key


def _period(start: Day | None, end: Day | None, service: Service, today: dt.date) -> tuple[dt.date, dt.date]:
    """The first and the last day to download."""
    earliest, latest = dt.date(service.first_year, 1, 1), today - dt.timedelta(service.delay)
    first = None if start is None else _days("start", start)[0]
    last = dt.date((latest + dt.timedelta(1)).year - 1, 12, 31) if end is None else _days("end", end)[1]
    if last > latest or (end is None and first and first > last):
        last = latest
    if first is None:
        first = max(earliest, (pd.Timestamp(last + dt.timedelta(1)) - pd.DateOffset(years=_YEARS)).date())
    if not earliest <= first <= last:
        raise McpError(f"{service.title} runs from {earliest} to {latest}. Put start= and end= within it.")
    return first, last


def _days(name: str, given: Day) -> tuple[dt.date, dt.date]:
    """The first and the last day of a year, a month or a day."""
    text = str(given)
    if text[:4].isdigit():  # 01/02/2020 could be either of two days
        with suppress(ValueError):
            period = pd.Period(text)
            return period.start_time.date(), period.end_time.date()
    raise McpError(f"{name}= takes a year or a date, such as 2005 or '2005-06-30'; not {text[:40]!r}.")


def _year(source: str, address: str, request: Request, folder: Path) -> tuple[pd.DataFrame, OpenFile]:
    """A year's series and its file: any sound one in the cache that covers it, or else a download."""
    service, place = SERVICES[source], f"{source}_{request.lat:.4f}_{request.lon:.4f}"
    for path in sorted(folder.glob(f"{place}_{request.first.year}-*{service.suffix}")):
        with suppress(McpError):
            return _read(content := path.read_bytes(), request), OpenFile(path.name, content)
    folder.mkdir(parents=True, exist_ok=True)
    name = f"{place}_{request.first}_{request.last}{service.suffix}"
    try:
        series = _read(content := service.download(address, request), request)
    except DownloadError as error:
        raise McpError(
            f"cannot get {request.first.year} of {service.title}: {str(error).rstrip('.')}. Any earlier "
            "years are in the cache, so the same call goes on from here."
        ) from None
    with replacing(folder / name, is_ours=lambda _: True) as draft:  # the cache's names are ours
        draft.write_bytes(content)
    return series, OpenFile(name, content)


def _read(content: bytes, request: Request) -> pd.DataFrame:
    """A reply as a series with air. Single hours may be missing from it, but no row and no whole day."""
    try:
        with holding_warnings(release=False):  # whatever the reader leaves out is missed below
            table = read_mast(io.BytesIO(content))
            series = to_frame(standardise(table))
    except McpError:  # its message may quote the reply, and an error page may quote the key
        kind = "a web page" if content.lstrip().startswith(b"<") else "no table of wind"
        raise DownloadError(f"the reply is {kind if content.strip() else 'empty'}") from None
    units = {column: {"units": table.attrs["units"].get(column)} for column in table}
    air = {quantities.quantity_of(column, units[column]): column for column in table}
    if lacking := {"wind_direction", "temperature", "pressure"} - {*series, *air}:
        raise DownloadError(f"the reply lacks {listing(sorted(lacking))}")
    # Without the column `source`, the air is air to every call, and no predictor of a fit.
    series = series[["wind_speed", "wind_direction"]].copy()
    for new, (quantity, unit, _) in _AIR.items():
        column = air[quantity]
        stated = quantities.unit_of(column, units[column]) or quantities.SI_UNITS[quantity]
        values = quantities.convert(table[column].to_numpy(float), stated, unit, column)
        series[new] = pd.Series(values, table.index)
    hours = pd.date_range(request.first, request.last + dt.timedelta(1), freq="h", tz="UTC")[:-1]
    series = series.reindex(hours.rename("time").as_unit("us"))
    whole = hours.isin(table.index).reshape(-1, 24).all(1)
    whole &= series.notna().to_numpy().reshape(len(whole), 24, -1).any(1).all(1)
    if not whole.all():
        day = request.first + dt.timedelta(int(whole.argmin()))
        raise DownloadError(f"the reply lacks data of {(~whole).sum()} of {len(whole)} days, first of {day}")
    return series
