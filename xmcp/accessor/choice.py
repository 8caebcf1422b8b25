"""Calls that help to choose a method and a reference."""

from xmcp.accessor.base import Base


class ChoiceCalls(Base):
    pass
