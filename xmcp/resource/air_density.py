"""REMOVE."""

from xmcp.resource.air import air_density as air_density
