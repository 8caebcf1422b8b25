"""The call for methods that give a climate and no series."""

from xmcp.accessor.base import Base


class SectorClimateCalls(Base):
    pass
