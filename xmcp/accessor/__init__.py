"""The ``.mcp`` accessor. Its calls convert containers, call one function, and convert back."""

from xmcp.accessor.choice import ChoiceCalls
from xmcp.accessor.correction import CorrectionCalls
from xmcp.accessor.energy import EnergyCalls
from xmcp.accessor.mast import MastCalls
from xmcp.accessor.output import OutputCalls
from xmcp.accessor.resource import ResourceCalls
from xmcp.accessor.series import SeriesCalls
from xmcp.accessor.shear import ShearCalls
from xmcp.accessor.studies import StudyCalls
from xmcp.accessor.time_and_place import TimeAndPlaceCalls
from xmcp.accessor.uncertainty import UncertaintyCalls


class McpAccessor(
    SeriesCalls,
    TimeAndPlaceCalls,
    MastCalls,
    ShearCalls,
    CorrectionCalls,
    ResourceCalls,
    EnergyCalls,
    UncertaintyCalls,
    StudyCalls,
    ChoiceCalls,
    OutputCalls,
):
    """Measure-Correlate-Predict, as ``.mcp`` on a DataFrame, Series, Dataset or DataArray.

    The object is the site, and a call's first argument is the reference. Each element of the dimensions other
    than time, such as a grid point, a height or one of several masts, is a cell, with a result of its own.
    Faulty samples are left out first: `findings` lists them. No call changes its inputs.
    """
