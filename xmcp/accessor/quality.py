"""Calls that clean a series and hand it on."""

from xmcp.accessor.base import Base


class QualityCalls(Base):
    pass
