"""The main calls that correct a site: `fill_gaps`, `long_term` and `long_term_climate`."""
