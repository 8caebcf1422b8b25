"""The analysis as one HTML page."""
