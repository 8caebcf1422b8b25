"""Checks of the data: a detector for each fault, and the gate, which acts on what they find."""
