"""MCP methods."""
