"""From a logger's file and its position to the report.

    python report_from_a_position.py mast.csv 53.3 -6.2

The reference is the last twenty years of MERRA-2, from NASA POWER. It needs the extras `fetch` and `plot`.
"""

import sys

import xmcp


def main(logger_file: str, lat: float, lon: float, **download: str) -> None:
    mast = xmcp.read_mast(logger_file)
    mast.attrs.update(latitude=lat, longitude=lon)
    reference = xmcp.fetch_reference(lat, lon, **download)
    print(mast.mcp.report(reference, "report.html"))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), float(sys.argv[3]))
