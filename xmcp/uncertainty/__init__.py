"""How far a long-term result can be trusted."""
