"""From a model to sample paths. Every numba kernel lives here."""
