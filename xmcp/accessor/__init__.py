"""The accessor."""
