"""Calibrate ``uncertainty`` on long records, or score it and ``method="auto"`` against them.

    python -m xmcp.calibrate fit TRUTH.nc [MORE.nc ...] coefficients.json [--method auto]
    python -m xmcp.calibrate coverage TRUTH.nc [--calibration FILE] [--method auto] [--statistic energy]
    python -m xmcp.calibrate accuracy TRUTH.nc

TRUTH.nc holds wind_speed and wind_direction by station and time. Its attribute "pairs" is JSON that lists
each site with its references, best first: [["site", ["reference", ...]], ...].
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from xmcp.core.errors import McpError
from xmcp.core.files import replacing
from xmcp.fitting.options import resolve
from xmcp.studies import truth
from xmcp.studies.backtest import Campaigns
from xmcp.studies.coverage import calibrate, calibration_table, coverage, coverage_table
from xmcp.uncertainty.calibration_file import Calibrations, as_json

__all__: list[str] = []

_LEGEND = (
    "Figures are in per cent. Width is the 90 % interval's mean half-width over the RMS error; 1.64 is ideal."
)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and print its table."""
    parser = _parser()
    given = parser.parse_args(arguments)
    try:
        sys.stdout.write(_run(given) + "\n")
    except McpError as error:
        parser.exit(2, f"error: {error}\n")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m xmcp.calibrate", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    modes = parser.add_subparsers(dest="mode", required=True)

    def mode(name: str, purpose: str, months: list[int]) -> argparse.ArgumentParser:
        one = modes.add_parser(name, help=purpose, description=purpose)
        files = "+" if name == "fit" else 1
        one.add_argument("truth", nargs=files, help="the netCDF file of long records")
        one.add_argument("--months", type=int, nargs="+", default=months, help=f"campaign lengths ({months})")
        one.add_argument("--step", type=int, default=11, help="months between the starts of campaigns (11)")
        return one

    fit = mode("fit", "fit the coefficients, and test them with each site left out", [1, 3, 6, 9, 12, 24, 48])
    fit.add_argument("output", help="the JSON file to write, for uncertainty(calibration=...)")
    score = mode("coverage", "count how often the intervals hold the true mean", [3, 6, 12])
    score.add_argument("--calibration", help="a file written by fit; by default xmcp's own coefficients")
    for one in (fit, score):
        one.add_argument("--method", default="linear", help="the method's name (linear)")
    score.add_argument("--statistic", choices=["mean_speed", "energy"], default="mean_speed")
    score.add_argument("--all-references", action="store_true", help="use each site's references together")
    mode("accuracy", "compare the errors of auto, linear and variance_ratio", [3, 6, 12])
    return parser


def _run(given: argparse.Namespace) -> str:
    truths = [truth.Truth.open(path) for path in given.truth]
    campaigns = Campaigns.from_options(given.months, given.step, 0.8)
    if given.mode == "fit":
        return _fit(truths, campaigns, given.method, given.output)
    if given.mode == "accuracy":
        return f"RMS error in per cent\n{truth.accuracy(truths[0], campaigns).round(2).to_string()}"
    if given.all_references and not resolve(given.method, climates=True).joint:
        raise McpError(f"{given.method!r} takes one reference. Add --method auto.")
    references, energy = "all" if given.all_references else "first", given.statistic == "energy"
    held = coverage(
        truths[0], campaigns, Calibrations.load(given.calibration), references, given.method, energy
    )
    return f"{held.round(2).to_string()}\n{_LEGEND}"


def _fit(truths: Sequence[truth.Truth], campaigns: Campaigns, method: str, output: str) -> str:
    if Path(output).suffix.lower() in (".nc", ".nc4"):
        raise McpError(
            f"the last name is the JSON file to write, and {output!r} would be lost. Add such a name."
        )
    with replacing(output) as draft:
        fitted, table = calibrate(calibration_table(truths, campaigns, method), method)
        sources = [str(one.stations.attrs["source"]) for one in truths if "source" in one.stations.attrs]
        fitted_on = {
            "source": "; ".join(sources),
            "sites": len({site for one in truths for site, _ in one.pairs}),
            "months": campaigns.months,
            "step": campaigns.step,
        }
        draft.write_text(as_json(fitted, method, fitted_on))
    parts = []
    for kind, calibration in fitted.items():
        own = table[table["scored"] & (table["kind"] == kind)]
        parts.append(f"Against a {kind} reference: {calibration}")
        for name, column in (("mean speed", "standard_error"), ("energy", "energy_standard_error")):
            held = coverage_table(own, own[column].to_numpy(), name == "energy")
            parts.append(f"Each site left out, {name}:\n{held.round(2).to_string()}")
    return "\n\n".join([*parts, _LEGEND])


if __name__ == "__main__":
    main()
