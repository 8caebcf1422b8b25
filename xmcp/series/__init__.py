"""Turning a user's DataFrame or Dataset into one standard wind series, and back: names, units and time."""
