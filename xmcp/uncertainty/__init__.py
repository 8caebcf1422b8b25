"""How sure is a long-term figure? The uncertainty budget, the jackknife and the bootstrap."""
