"""A site and its references: reading both, checking each against the other, and pairing them in time."""
