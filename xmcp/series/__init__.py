"""Any input to a standard wind series: names, units, time, place, quality, summaries."""
