"""What a table means: units, heights, roles and zone, from its header and from its known format."""
