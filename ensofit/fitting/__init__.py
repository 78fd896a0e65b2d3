"""From a model and a series to estimates."""
