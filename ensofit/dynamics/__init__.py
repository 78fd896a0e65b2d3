"""Any drift and noise: probing, compiling and integrating them. It knows nothing of models."""
