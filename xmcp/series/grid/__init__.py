"""Every dimension but time: file layouts, places, projections, and running in blocks or on dask."""
