"""The part of ``.mcp.plot`` that draws a whole mast."""

from typing import TYPE_CHECKING, Any

import xarray as xr

from xmcp.accessor.base import Base, documented
from xmcp.accessor.mast import MastCalls
from xmcp.accessor.shear import ShearCalls
from xmcp.mast.checked import checked_wind
from xmcp.mast.profile import sensor_flags
from xmcp.plot import mast
from xmcp.resource.turbulence import turbulence

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MastPlots(Base):
    """Each draws the result of a call. Given the mast itself, it first makes that call with its defaults."""

    def shadow(self, *, ax: Any = None) -> Any:
        """The ratio of each pair of anemometers by direction, with dots where one is in the mast's shadow.

        It draws a raw mast, or the result of its `shadow`. A mast without pairs gets the loss of each cup.

        Parameters
        ----------
        ax : Axes, or one for each pair
            Where to draw; by default in a new figure with a panel for each pair.

        Examples
        --------
        >>> axes = xmcp.tutorial.whole_mast().mcp.plot.shadow()
        """
        return mast.shadow(self._result_with("shadowed") or MastCalls(self._obj).shadow(), ax)

    @documented
    def shear(self, *, ax: "Axes | None" = None) -> "Axes":
        """The mean speed at each height, with the power law and the log law that are fitted to it.

        It draws a raw mast, its `profile`, or the result of `shear`.

        Parameters
        ----------
        {ax}

        Examples
        --------
        >>> ax = xmcp.tutorial.whole_mast().mcp.plot.shear()
        """
        return mast.shear(self._result_with("top_rmse") or ShearCalls(self._obj).shear(), ax)

    @documented
    def turbulence(self, *, ax: "Axes | None" = None) -> "Axes":
        """The mean and representative turbulence intensity by speed, over the categories of IEC 61400-1.

        It draws a series of one height, or the result of its `turbulence`. Bins with under 10 samples are
        left out.

        Parameters
        ----------
        {ax}

        Examples
        --------
        >>> ax = xmcp.tutorial.mast().mcp.plot.turbulence()
        """
        return mast.turbulence(
            self._result_with("category_intensity") or turbulence(checked_wind(self._obj)), ax
        )

    @documented
    def flags(self, *, ax: "Axes | None" = None) -> "Axes":
        """A timeline for each cup and vane: when it was missing, iced, stuck or otherwise left out.

        It draws a raw mast, or its `profile`. A short fault is widened until it can be seen. Shadows come
        and go with the direction, so their share stands beside the timeline.

        Parameters
        ----------
        {ax}

        Examples
        --------
        >>> ax = xmcp.tutorial.whole_mast().mcp.plot.flags()
        """
        if isinstance(self._obj, xr.Dataset) and sensor_flags(self._obj):
            return mast.flags(self._obj, ax)
        return mast.flags(MastCalls(self._obj).profile(), ax)

    def _result_with(self, variable: str) -> xr.Dataset | None:
        return self._obj if isinstance(self._obj, xr.Dataset) and variable in self._obj else None
