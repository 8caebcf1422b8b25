"""Can this be trusted? A file for each fault, the `Finding` that it gives, and the gate that acts on it."""
