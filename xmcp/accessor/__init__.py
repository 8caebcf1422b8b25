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
    """Measure-Correlate-Predict on a DataFrame or Dataset.

    The object is the site and a call's first argument is the reference; ``target=`` swaps them.
    No call changes its inputs.
    """
