"""Files in and out. `mast` reads tables, through `sources`, `tables`, `times` and `formats`."""
