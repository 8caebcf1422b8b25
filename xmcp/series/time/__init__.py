"""Time: stamps, zones, steps, alignment and averages."""
