"""Calls that study gaps and the accuracy of filling them."""

from xmcp.accessor.base import Base


class StudyCalls(Base):
    pass
