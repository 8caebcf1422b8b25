"""Draw the manual's pictures from the synthetic tutorial data: ``python docs/images/make.py``.

report.png is a browser's screenshot of the example in report.md.
"""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import xmcp


def save(figure, name):
    """As a PNG of 256 colours, which is a third of the size."""
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=120)
    image = (
        Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    )
    image.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


def main():
    mast, era5 = xmcp.tutorial.mast().mcp.clean(), xmcp.tutorial.reference()
    model = mast.mcp.correlate(era5, method="auto")
    series = mast.mcp.long_term(era5, model=model)
    budget = mast.mcp.uncertainty(era5, method="auto")

    figure = Figure((11, 5.9), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=(1, 1.4), hspace=0.04)
    ax = series.mcp.plot.series(ax=top.subplots())
    ax.set_title("An 18-month mast, extended to 20 years (synthetic data)", loc="right", fontsize="medium")
    scatter, rose, exceedance = bottom.subplots(
        1, 3, width_ratios=(1, 1.1, 1.1), gridspec_kw={"wspace": 0.06}
    )
    model.plot(ax=scatter)
    series.mcp.plot.rose(mast, labels=["Long term", "Measured"], ax=rose)
    budget.mcp.plot.exceedance(ax=exceedance)
    save(figure, "overview")

    figure = Figure((9, 6), layout="constrained")
    top, bottom = (part.subplots() for part in figure.subfigures(2, height_ratios=(1, 1.4)))
    mast.mcp.fill_gaps(era5).mcp.plot.series(ax=top)
    mast.mcp.plot.availability(ax=bottom)
    save(figure, "series")

    figure = Figure((9, 4.6), layout="constrained")
    mast.mcp.correlate(era5, sectors=8).plot(ax=figure.subplots(2, 4))
    save(figure, "fit")

    raw = xmcp.tutorial.whole_mast()
    figure = Figure((11, 9), layout="constrained")
    flags, shadow, bottom = figure.subfigures(3, height_ratios=(1, 0.85, 1.2))
    raw.mcp.plot.flags(ax=flags.subplots())
    raw.mcp.plot.shadow(ax=shadow.subplots())
    shear, turbulence = (part.subplots() for part in bottom.subfigures(1, 2, width_ratios=(1, 1.4)))
    raw.mcp.plot.shear(ax=shear)
    raw.mcp.profile().sel(height=100).mcp.plot.turbulence(ax=turbulence)
    save(figure, "mast")

    figure = Figure((10, 6.4), layout="constrained")
    axes = [part.subplots() for part in figure.subfigures(2, 2).flat]
    mast.mcp.gap_study(era5, gaps=[3, 7, 14, 30, 45, 60, 90]).mcp.plot.gap_map(ax=axes[0])
    era5.mcp.consistency().mcp.plot.consistency(ax=axes[1])
    budget.mcp.plot.budget(ax=axes[2])
    mast.mcp.correlate(xmcp.tutorial.grid()).plot(ax=axes[3])
    save(figure, "studies")


if __name__ == "__main__":
    main()
