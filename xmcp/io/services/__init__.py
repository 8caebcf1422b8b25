"""Downloading a reference series from a public service."""
