"""A stand-in on loopback for the services of `fetch_reference`, which refuses any but the documented request.

    with mock_services.serving(wind) as url:
        reference = xmcp.fetch_reference(53.3, -6.2, start=2022, end=2023, url=url, cache=folder)

Always give `cache=` a folder of its own, or the synthetic wind is kept as if it were the service's.
"""

import io
import json
import threading
import zipfile
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

CDS_KEY = "synthetic-cds-key"
ELEVATION = 110.0
_PROCESS = "/api/retrieve/v1/processes/reanalysis-era5-single-levels-timeseries"
_JOBS = "/api/retrieve/v1/jobs/"
_CDS_VARIABLES = [
    "100m_u_component_of_wind",
    "100m_v_component_of_wind",
    "2m_temperature",
    "surface_pressure",
]
_POWER_HEADER = """-BEGIN HEADER-
NASA/POWER Source Native Resolution Hourly Data
Dates (month/day/year): {first:%m/%d/%Y} through {last:%m/%d/%Y} in UTC
Location: Latitude  {lat}   Longitude {lon}
Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = {elevation} meters
Synthetic values. The value for missing source data: -999
Parameter(s):
WS50M     MERRA-2 Wind Speed at 50 Meters (m/s)
WD50M     MERRA-2 Wind Direction at 50 Meters (Degrees)
T2M       MERRA-2 Temperature at 2 Meters (C)
PS        MERRA-2 Surface Pressure (kPa)
-END HEADER-
"""


class Services:
    """The three services, for a synthetic wind. A test may read `asked`, and set `spoil`.

    `wind` is an hourly DataFrame or Dataset in UTC with `wind_speed` and `wind_direction`, and if wanted
    `air_temperature` (°C) and `air_pressure` (hPa). Hours beyond it are served as missing.
    """

    def __init__(self, wind):
        wind = wind if isinstance(wind, pd.DataFrame) else wind.to_dataframe()
        wind = wind.tz_convert(None) if wind.index.tz else wind
        season = np.cos(2 * np.pi * (wind.index.day_of_year.to_numpy() - 20) / 365)
        usual = {
            "air_temperature": 9 - 6 * season,
            "air_pressure": 1000 + 4 * np.sin(np.arange(len(wind)) / 17),
        }
        self.wind = wind.assign(**{name: values for name, values in usual.items() if name not in wind})
        self.asked = []  # the first and last day of each sound request
        self.spoil = lambda first, reply: reply  # gives other bytes, or (status, bytes, headers)
        self._jobs = []

    def answer(self, method, target, headers, body):
        """The bytes, or the status and bytes, that a request gets."""
        path, query = urlsplit(target).path, dict(parse_qsl(urlsplit(target).query))
        if (method, path) == ("GET", "/api/temporal/hourly/point"):
            return self._nasa_power(query)
        if (method, path) == ("GET", "/v1/archive"):
            return self._open_meteo(query)
        if path == "/api/catalogue/v1/messages":
            return _json({"messages": []})
        if path.startswith("/download/"):
            _expect("PRIVATE-TOKEN" not in headers, "the key is not for the store of files")
            return self._jobs[int(path.rpartition("/")[2])]
        if path.startswith("/api/retrieve/v1/"):
            return self._climate_data_store(method, path, headers, body)
        return 404, b"<html>Not found</html>"

    def _hours(self, lat, lon, first, last):
        _expect(abs(float(lat)) <= 90 and abs(float(lon)) <= 180 and first <= last, "no such place or period")
        self.asked.append((f"{first:%Y-%m-%d}", f"{last:%Y-%m-%d}"))
        return self.wind.reindex(pd.date_range(first, last + pd.Timedelta("23h"), freq="h"))

    def _nasa_power(self, query):
        lat, lon = query.pop("latitude"), query.pop("longitude")
        first, last = (pd.to_datetime(query.pop(key), format="%Y%m%d") for key in ("start", "end"))
        fixed = {
            "parameters": "WS50M,WD50M,T2M,PS",
            "community": "RE",
            "format": "CSV",
            "time-standard": "UTC",
        }
        _expect(query == fixed and 2001 <= first.year == last.year, f"not the documented request: {query}")
        wind = self._hours(lat, lon, first, last)
        table = pd.DataFrame(
            {"YEAR": wind.index.year, "MO": wind.index.month, "DY": wind.index.day, "HR": wind.index.hour}
            | {"WS50M": wind.wind_speed, "WD50M": wind.wind_direction.round(1)}
            | {"T2M": wind.air_temperature, "PS": wind.air_pressure / 10}
        )
        header = _POWER_HEADER.format(first=first, last=last, lat=lat, lon=lon, elevation=ELEVATION)
        return self.spoil(first, (header + table.round(2).to_csv(index=False, na_rep="-999")).encode())

    def _open_meteo(self, query):
        lat, lon, _ = query.pop("latitude"), query.pop("longitude"), query.pop("apikey", None)
        first, last = (
            pd.to_datetime(query.pop(key), format="%Y-%m-%d") for key in ("start_date", "end_date")
        )
        units = {"wind_speed_100m": "m/s", "wind_direction_100m": "°"}
        units |= {"temperature_2m": "°C", "surface_pressure": "hPa"}
        fixed = {
            "hourly": ",".join(units),
            "models": "era5",
            "wind_speed_unit": "ms",
            "cell_selection": "nearest",
        }
        _expect(query == fixed, f"not the documented request: {query}")
        wind = self._hours(lat, lon, first, last)[
            ["wind_speed", "wind_direction", "air_temperature", "air_pressure"]
        ]
        values = wind.round(2).astype(object).where(wind.notna(), None).set_axis(list(units), axis=1)
        reply = {"latitude": _cell(lat), "longitude": _cell(lon), "utc_offset_seconds": 0, "timezone": "GMT"}
        reply |= {"timezone_abbreviation": "GMT", "elevation": ELEVATION}
        reply["hourly_units"] = {"time": "iso8601", **units}
        reply["hourly"] = {"time": list(wind.index.strftime("%Y-%m-%dT%H:%M")), **values.to_dict("list")}
        return self.spoil(first, _json(reply))

    def _climate_data_store(self, method, path, headers, body):
        if (key := headers.get("PRIVATE-TOKEN")) != CDS_KEY:
            return 401, _json({"title": "Authentication failed", "detail": f"unknown key {key}"})
        if (method, path) == ("GET", _PROCESS):
            return _json({"id": path.rpartition("/")[2]})
        if (method, path) == ("POST", f"{_PROCESS}/execution"):
            reply = self._era5(json.loads(body)["inputs"])
            if not isinstance(reply, bytes):
                return reply
            self._jobs.append(reply)
            monitor = f"http://{headers['Host']}{_JOBS}{len(self._jobs) - 1}"
            return 201, _json({"status": "accepted", "links": [{"rel": "monitor", "href": monitor}]})
        job, _, part = path.removeprefix(_JOBS).partition("/")
        asset = {
            "href": f"/download/{job}",
            "file:size": len(self._jobs[int(job)]),
            "type": "application/zip",
        }
        return _json({"asset": {"value": asset}} if part == "results" else {"status": "successful"})

    def _era5(self, inputs):
        place, (dates,) = inputs.pop("location"), inputs.pop("date")
        _expect(inputs == {"variable": _CDS_VARIABLES, "data_format": "csv"}, f"not documented: {inputs}")
        first, last = (pd.to_datetime(day, format="%Y-%m-%d") for day in dates.split("/"))
        wind = self._hours(place["latitude"], place["longitude"], first, last)
        angle = np.radians(wind.wind_direction)
        table = pd.DataFrame(
            {"u100": -wind.wind_speed * np.sin(angle), "v100": -wind.wind_speed * np.cos(angle)}
            | {"t2m": wind.air_temperature + 273.15, "sp": wind.air_pressure * 100}
            | {name: _cell(value) for name, value in place.items()}
        )
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            archive.writestr("era5-synthetic.csv", table.round(5).to_csv(index_label="valid_time"))
        return self.spoil(first, packed.getvalue())


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        try:
            reply = self.server.services.answer(self.command, self.path, self.headers, body)
        except (KeyError, ValueError) as error:
            reply = 400, _json({"error": True, "reason": repr(error), "title": repr(error)})
        status, content, *headers = (200, reply) if isinstance(reply, bytes) else reply
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **(headers[0] if headers else {})}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else content)

    do_HEAD = do_POST = do_GET

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(wind):
    """Serve a wind, or `Services`, inside the block. It gives the address for `url=`, for any source."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.services = wind if isinstance(wind, Services) else Services(wind)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def _expect(condition, complaint):
    if not condition:
        raise ValueError(complaint)


def _json(content):
    return json.dumps(content, ensure_ascii=False, separators=(",", ":")).encode()


def _cell(degrees):
    """The centre of ERA5's nearest cell."""
    return round(4 * float(degrees)) / 4
