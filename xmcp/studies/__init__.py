"""Experiments on a site and its references: gaps, validation, choice of reference."""
