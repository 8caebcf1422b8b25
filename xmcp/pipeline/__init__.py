"""Fits, predictions and the model: the one place where methods meet dask."""
