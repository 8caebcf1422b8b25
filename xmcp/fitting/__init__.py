"""Fitting and predicting on plain arrays, for any method."""
