"""What the mast's figures show is read back from their artists and held to the data."""

import io

import numpy as np
import pytest
import xarray as xr
from matplotlib import dates
from matplotlib.figure import Figure
from synthetic_masts import mast

from xmcp import McpError

pytestmark = pytest.mark.filterwarnings("ignore::xmcp.McpWarning")


def axes(count=1):
    return Figure(layout="constrained").subplots(count)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_shadow_has_a_line_for_each_pair():
    raw = mast("top cup", days=40).raw
    line = raw.mcp.plot.shadow(ax=axes()).lines[0]
    pair = raw.mcp.shadow().sel(height=70)
    np.testing.assert_array_equal(line.get_ydata()[:-1], pair.ratio)
    np.testing.assert_array_equal(line.get_markevery()[:-1], pair.shadowed != "")
    panels = mast(days=40, depth=0).raw.mcp.shadow().mcp.plot.shadow(ax=axes(3))
    assert panels[2].get_title("left") == "40 m: WS40mA / WS40mB, no shadow"


def test_lone_cups_show_their_losses():
    shadow = mast("alternate", days=90).raw.mcp.shadow()
    lines = shadow.mcp.plot.shadow(ax=axes()).lines
    np.testing.assert_allclose([line.get_ydata() for line in lines], 100 * shadow.loss[:3])


def test_shear_draws_the_fit_through_the_means():
    shear = mast(days=40).raw.mcp.shear("sector")
    ax = shear.mcp.plot.shear(ax=axes())
    power, log, points = ax.lines
    np.testing.assert_array_equal(points.get_xdata(), shear.mean_speed)
    for line in (power, log):
        np.testing.assert_allclose(np.interp(shear.height, *line.get_data()[::-1]), shear.mean_speed, 0.01)
    assert f"Power law, exponent {float(shear.overall_exponent):.3f}" in legend(ax)


def test_turbulence_stands_over_the_categories():
    raw = mast(days=365, depth=0).raw[["WS80mA"]]
    ax = raw.assign(WS80mAStd=0.11 * raw.WS80mA).mcp.plot.turbulence(ax=axes())
    np.testing.assert_allclose(ax.lines[-2].get_ydata(), 0.11)
    assert ax.lines[0].get_ydata()[14] == pytest.approx(0.12 * (0.75 + 5.6 / 15))
    assert legend(ax)[-1].endswith("the site is C")


def test_the_timeline_shows_a_fault_where_it_was_and_names_as_they_are():
    planted = mast(days=40)
    planted.hold("WD38m", planted.days(10, 20))
    ax = planted.raw.rename(columns={"WD38m": r"WD38m $\x$"}).mcp.plot.flags(ax=axes())
    (stuck,) = [bars for bars in ax.collections if bars.get_label() == "_dead"]
    box = stuck.get_paths()[0].get_extents()
    np.testing.assert_allclose(box.intervalx - dates.date2num(planted.raw.index[0]), [10, 20], atol=0.02)
    assert ax.get_yticklabels()[round(box.intervaly.mean())].get_text().startswith("WD38m")
    assert legend(ax) == ["good", "dead"]
    ax.figure.savefig(io.BytesIO(), format="svg")


@pytest.mark.parametrize("plot", ["shadow", "shear", "flags"])
def test_several_places_are_refused(plot):
    both = xr.concat([mast(days=10).raw.to_xarray()] * 2, "site")
    with pytest.raises(McpError, match="several along 'site'"):
        getattr(both.mcp.plot, plot)(ax=axes())
