"""Panels: each function draws one result on one Matplotlib axes."""
