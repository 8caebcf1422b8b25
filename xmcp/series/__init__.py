"""The standard series and its door: names, units, and containers in and out."""
