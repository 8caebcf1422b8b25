"""Figures. matplotlib is imported only when one is drawn, and none of its settings are changed."""

from xmcp.pipeline.model import Model
from xmcp.plot.fit import draw_model

Model._draw = draw_model
