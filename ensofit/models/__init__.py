"""Models: parameters in, damped modes out."""
