"""Fitting a whole pairing and predicting its series; and the `Model` that keeps a fit, with its file."""
