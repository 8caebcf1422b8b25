"""Figures. matplotlib is imported only when one is drawn, and none of its settings are changed."""
