"""The services that give a reanalysis at one place, and the request that each one takes."""

import datetime as dt
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, quote_plus, urlsplit

from xmcp.core.errors import McpError, require

_TIMEOUT = (15, 180)  # seconds to connect, and to wait for more of the reply
_RETRIES, _BACKOFF = 5, 1.0  # pauses of 0, 2, 4, 8 and 16 s, unless the service names its own
_LONGEST_PAUSE = 60  # seconds, whatever the service names
_MOST_BYTES = 20 * 10**6  # a year is under 1 MB
_CDS_DATASET = "reanalysis-era5-single-levels-timeseries"


class Request(NamedTuple):
    """A place in degrees, and the first and last day that are wanted."""

    lat: float
    lon: float
    first: dt.date
    last: dt.date


class Service(NamedTuple):
    """One provider of one reanalysis: its name for people, its usual address, and its files' suffix."""

    title: str
    url: str
    suffix: str
    first_year: int
    delay: int
    """How many days it takes for a day's data to be there."""
    download: Callable[[str, Request], bytes]
    """From an address and a request to the bytes of the reply."""


class DownloadError(McpError):
    """A service gave no reply that can be used. The message holds no key."""


def _nasa_power(url: str, request: Request) -> bytes:
    query = {
        "latitude": request.lat,
        "longitude": request.lon,
        "start": f"{request.first:%Y%m%d}",
        "end": f"{request.last:%Y%m%d}",
        "parameters": "WS50M,WD50M,T2M,PS",
        "community": "RE",
        "format": "CSV",
        "time-standard": "UTC",  # the default is local solar time
    }
    return _get(url, query)


def _open_meteo(url: str, request: Request) -> bytes:
    query = {
        "latitude": request.lat,
        "longitude": request.lon,
        "start_date": str(request.first),
        "end_date": str(request.last),
        "hourly": "wind_speed_100m,wind_direction_100m,temperature_2m,surface_pressure",
        "models": "era5",  # the default changes to another model in 2017
        "wind_speed_unit": "ms",
        "cell_selection": "nearest",  # the default prefers a cell on land
    }
    return _get(url, query)


def _climate_data_store(url: str, request: Request) -> bytes:
    datastores = require("ecmwf.datastores", "fetch", "Downloading ERA5")
    winds = ["100m_u_component_of_wind", "100m_v_component_of_wind"]
    inputs = {
        "variable": [*winds, "2m_temperature", "surface_pressure"],
        "location": {"latitude": request.lat, "longitude": request.lon},
        "date": [f"{request.first}/{request.last}"],
        "data_format": "csv",
    }
    key = _cds_key(datastores.config.read_config)
    with _session(url, key) as session, tempfile.TemporaryDirectory() as folder:
        # The session does the retrying. Left to itself, the client would try for 17 hours.
        client = datastores.Client(url, key, session=session, maximum_tries=1, progress=False, sleep_max=15)
        return Path(client.retrieve(_CDS_DATASET, inputs, os.path.join(folder, "reply"))).read_bytes()


def _cds_key(read_config: Callable[[str | None], dict[str, str]]) -> str:
    """The user's key, from wherever either of ECMWF's two clients keeps it."""
    for variable, file in (("ECMWF_DATASTORES_KEY", None), ("CDSAPI_KEY", "~/.cdsapirc")):
        with suppress(OSError, KeyError, ValueError):
            if key := os.environ.get(variable, "").strip() or read_config(file)["key"]:
                return key
    raise McpError(
        "source='era5' needs your key from https://cds.climate.copernicus.eu/profile. Put it in the variable "
        "CDSAPI_KEY, or in ~/.cdsapirc as 'key: ...'. source='merra2' needs none."
    )


def _get(url: str, query: dict[str, Any]) -> bytes:
    with _session(url) as session, session.get(url, params=query, timeout=_TIMEOUT, stream=True) as reply:
        content = b""
        for block in reply.iter_content(2**20):
            if len(content := content + block) > _MOST_BYTES:
                raise ValueError(f"the reply is over {_MOST_BYTES // 10**6} MB")
        if not reply.ok:
            reason = content.decode(errors="replace") if content.startswith(b"{") else reply.reason
            raise ValueError(f"status {reply.status_code}, {reason}")
        return content


@contextmanager
def _session(url: str, *keys: str) -> Iterator[Any]:
    """An HTTP session that waits for a busy service. Any failure in the block is a `DownloadError`."""
    requests = require("requests", "fetch", "Downloading a reference")
    from urllib3 import Retry

    class PatientWithinReason(Retry):
        def parse_retry_after(self, retry_after: str) -> float:
            return min(super().parse_retry_after(retry_after), _LONGEST_PAUSE)

    # A lost connection is not retried: urllib3 would log the address with its key, and the cache resumes.
    retry = PatientWithinReason(
        _RETRIES,
        connect=0,
        read=0,
        other=0,
        allowed_methods=None,
        status_forcelist=(429, 502, 503, 504),
        backoff_factor=_BACKOFF,
        raise_on_status=False,
    )
    address = urlsplit(url)
    try:
        with requests.Session() as session:
            session.mount(f"{address.scheme}://", requests.adapters.HTTPAdapter(max_retries=retry))
            yield session
    except (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError) as error:
        cause = f"the connection to {address.hostname} failed ({type(error).__name__})"
        raise DownloadError(cause) from None  # the library's own message quotes the address with its key
    except Exception as error:  # ECMWF's client raises errors of every type for a reply that it cannot read
        secrets = [*keys, address.password or "", *(value for _, value in parse_qsl(address.query))]
        raise DownloadError(_without(secrets, str(error) or type(error).__name__)) from None


def _without(secrets: Iterable[str], message: str) -> str:
    for secret in filter(None, secrets):
        message = message.replace(secret, "***").replace(quote_plus(secret), "***")
    return " ".join(message.split())[:400]


SERVICES = {
    # POWER's last few months are from another model, GEOS FP-IT, until MERRA-2's replace them.
    "merra2": Service(
        "MERRA-2 from NASA POWER",
        "https://power.larc.nasa.gov/api/temporal/hourly/point",
        ".csv",
        2001,
        92,
        _nasa_power,
    ),
    "era5": Service(
        "ERA5 from the Copernicus Climate Data Store",
        "https://cds.climate.copernicus.eu/api",
        ".zip",
        1940,
        7,
        _climate_data_store,
    ),
    "open-meteo": Service(
        "ERA5 from Open-Meteo",
        "https://archive-api.open-meteo.com/v1/archive",
        ".json",
        1940,
        7,
        _open_meteo,
    ),
}
