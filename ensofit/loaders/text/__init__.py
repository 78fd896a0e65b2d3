"""Text files: decode, find the table, name its columns, find its time axis."""
