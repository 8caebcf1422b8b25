"""Calibrate ``uncertainty`` on long records, or score it and ``method="auto"`` against them.

    python -m xmcp.calibrate fit TRUTH.nc [MORE.nc ...] coefficients.json [--method NAME]
    python -m xmcp.calibrate coverage TRUTH.nc [--calibration FILE] [--method NAME] [--statistic energy]
    python -m xmcp.calibrate accuracy TRUTH.nc

TRUTH.nc holds wind_speed and wind_direction by station and time. Its attribute "pairs" is JSON that lists
each site with its references, best first: [["site", ["reference", ...]], ...].
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from xmcp.core.errors import McpError
from xmcp.core.files import replacing
from xmcp.fitting.options import resolve
from xmcp.studies import coverage
from xmcp.studies.backtest import Campaigns
from xmcp.studies.truth import Truth, Using
from xmcp.uncertainty.calibration import calibration_for, is_calibration_file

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

    def mode(name: str, purpose: str) -> argparse.ArgumentParser:
        one = modes.add_parser(name, help=purpose, description=purpose)
        files = "+" if name == "fit" else 1
        one.add_argument("truth", nargs=files, help="the netCDF file of long records")
        one.add_argument(
            "--months", type=int, nargs="+", default=[3, 6, 12], help="campaign lengths (3 6 12)"
        )
        one.add_argument("--step", type=int, default=11, help="months between the starts of campaigns (11)")
        return one

    fit = mode("fit", "fit the coefficients, and test them with each site left out")
    fit.add_argument("output", help="the JSON file to write, for uncertainty(calibration=...)")
    fit.add_argument("--overwrite", action="store_true", help="replace a file of another kind")
    score = mode("coverage", "count how often the intervals hold the true mean")
    score.add_argument("--calibration", help="a file written by fit; by default xmcp's own coefficients")
    for one in (fit, score):
        one.add_argument("--method", default="auto", help="the method's name (auto)")
    score.add_argument("--statistic", choices=["mean_speed", "energy"], default="mean_speed")
    for flag, using, purpose in (
        ("--all-references", "all", "use each site's references together"),
        ("--chain", "chain", "use its last reference, and two years of the closest other site"),
    ):
        score.add_argument(
            flag, dest="using", action="store_const", const=using, default="first", help=purpose
        )
    mode("accuracy", "compare the errors of auto, linear and variance_ratio")
    return parser


def _run(given: argparse.Namespace) -> str:
    truths = [Truth.open(path) for path in given.truth]
    campaigns = Campaigns.from_options(given.months, given.step, 0.8)
    if given.mode == "accuracy":
        return _accuracy(truths[0], campaigns)
    if given.mode == "fit":
        return _fit(truths, campaigns, given)
    method = resolve(given.method)
    if given.using != "first" and not method.joint:
        raise McpError(f"{given.method!r} takes one reference. Add --method auto.")
    calibration = calibration_for(method, given.calibration)[1]
    table = truths[0].table(campaigns, given.method, given.using, calibration.season_power)
    held = coverage.coverage(table, coverage.standard_errors(table, calibration), given.statistic)
    return f"{held.round(2).to_string()}\n{_LEGEND}"


def _fit(truths: Sequence[Truth], campaigns: Campaigns, given: argparse.Namespace) -> str:
    """A method that takes several references is fitted on all of a site's, and any other on the first."""
    method = resolve(given.method)
    start = calibration_for(method)[1]
    using: Using = "all" if method.joint else "first"
    with replacing(given.output, is_calibration_file, given.overwrite) as draft:
        tables = [truth.table(campaigns, given.method, using, start.season_power) for truth in truths]
        table = pd.concat(tables, keys=range(len(tables)))
        errors, fitted = coverage.errors_with_sites_left_out(table, start), coverage.fit(table, start)
        facts = {"method": given.method, "sites": table["site"].nunique(), **vars(campaigns)}
        draft.write_text(fitted.to_json(facts), encoding="utf-8")
    parts = [
        f"{Path(path).name}, {statistic}, each site left out:\n"
        + coverage.coverage(table.loc[number], errors.loc[number], statistic).round(2).to_string()
        for number, path in enumerate(given.truth)
        for statistic in errors
    ]
    return "\n\n".join([str(fitted), *parts, _LEGEND])


def _accuracy(truth: Truth, campaigns: Campaigns) -> str:
    runs: dict[str, tuple[str, Using]] = {
        name: (name, "first") for name in ("linear", "variance_ratio", "auto")
    }
    if any(len(names) > 1 for _, names in truth.pairs):
        runs["auto, all references"] = "auto", "all"
    tables = {}
    for label, run in runs.items():
        table = truth.table(campaigns, *run, season_power=1)
        pair = table.groupby(["site", "months", "start"]).cumcount()  # a site may be listed twice
        tables[label] = table.set_index(["site", "months", "start", pair])
    figures = {}
    for name in ("mean_speed", "power_density", "energy"):
        # Only campaigns that every method has corrected can be compared.
        errors = pd.DataFrame({label: table[f"{name}_error"] for label, table in tables.items()}).dropna()
        figures[name] = 100 * (errors**2).groupby("months").mean().T ** 0.5
    return f"RMS error in per cent\n{pd.concat(figures).round(2).to_string()}"


if __name__ == "__main__":
    main()
