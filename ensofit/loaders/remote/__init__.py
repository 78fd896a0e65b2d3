"""Named indices, their download and its cache."""
