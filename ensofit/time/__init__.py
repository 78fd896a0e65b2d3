"""Dates, lengths of time, and what the times of a record mean."""
