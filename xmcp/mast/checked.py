"""The wind that every figure starts from: a container's series, or a whole mast's top level, checked."""

from xmcp.series.containers import Container
from xmcp.series.standard import standardise
from xmcp.series.wind import Wind


def checked_wind(given: "Container | Wind", reference: str | None = None) -> Wind:
    """The standard series without what the gate leaves out. A `Wind` has been checked, and stays as it is.

    `reference` is what findings call the series, where it is a reference and not the site.
    """
    return standardise(given)
