"""Mathematics on NumPy arrays: circles, sectors, running sums, Weibull fits, scores."""
