"""What the examples share: their arguments, the files that those name, and a figure's file."""

import argparse
import importlib.util
from collections.abc import Callable
from typing import Any

import pandas as pd

import xmcp


def parser(description: str | None) -> argparse.ArgumentParser:
    given = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    given.add_argument("site", nargs="?", help="mast files; without them, the synthetic tutorial data")
    given.add_argument("reference", nargs="?", help="reanalysis files, or those of another mast")
    for side in ("", "reference-"):
        given.add_argument(f"--{side}speed", metavar="COLUMN", help="where the file holds several")
        given.add_argument(f"--{side}direction", metavar="COLUMN")
    given.add_argument(
        "--at", nargs=2, type=float, metavar=("LAT", "LON"), help="the site, in a gridded reference"
    )
    return given


def load(
    given: argparse.Namespace, tutorial: Callable[[], pd.DataFrame] = xmcp.tutorial.mast
) -> tuple[Any, Any]:
    """The site and the reference as standard series, in memory."""
    if given.site is None:
        print("Synthetic tutorial data. Run with --help to use your own.\n")
        return tutorial().mcp.wind(), xmcp.tutorial.reference()
    if given.reference is None:
        raise SystemExit("Name the reference's files after the site's.")
    try:
        site = xmcp.read_mast(given.site).mcp.wind(speed=given.speed, direction=given.direction)
        return site, reference(given.reference, given)
    except xmcp.McpError as error:
        raise SystemExit(f"{error}\nHere, columns are chosen with the options that --help lists.") from None


def reference(paths: str, given: argparse.Namespace) -> Any:
    wind = xmcp.open_reanalysis(paths).mcp.wind(
        speed=given.reference_speed, direction=given.reference_direction
    )
    if wind.wind_speed.ndim > 1:
        if given.at is None:
            raise SystemExit(f"{paths} is a grid. Give the site's position with --at LAT LON.")
        wind = wind.mcp.at(*given.at)
    return wind.compute()


def figure(name: str, panels: int, draw: Callable[..., object]) -> None:
    """Call `draw` with so many axes and save them, if matplotlib is there."""
    if importlib.util.find_spec("matplotlib") is None:
        print("\nInstall matplotlib to get the figure too.")
        return
    from matplotlib.figure import Figure

    page = Figure(figsize=(5.5 * panels, 4), layout="constrained")
    draw(*page.subplots(1, panels, squeeze=False)[0])
    page.savefig(name, dpi=130)
    print(f"\nThe figure is in {name}.")
