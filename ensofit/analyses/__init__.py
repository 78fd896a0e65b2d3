"""Judging a fit: against simulations, against rivals, and against the paper."""
