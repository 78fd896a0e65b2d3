from .regime.result import Calibration, Growth, RegimeResult  # noqa: F401  For pickled results.
