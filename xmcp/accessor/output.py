"""Calls that draw and report."""

from xmcp.accessor.base import Base


class OutputCalls(Base):
    pass
