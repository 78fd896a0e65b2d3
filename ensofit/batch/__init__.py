"""From many series to one table."""
