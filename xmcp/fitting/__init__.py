"""From pairs to parameters to predictions, for any method."""
