"""A mast's sensors: checking them, joining them into one series for each height, and fitting the shear."""
