"""What is this wind worth? Summaries, climates and comparisons of a series."""
