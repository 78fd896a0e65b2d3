"""From a model and a record to one-step errors, a likelihood and hidden states."""
