"""The main calls: `correlate`, `fill_gaps`, `long_term` and `long_term_climate`."""
