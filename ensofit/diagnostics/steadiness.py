from .change.steadiness import Steadiness  # noqa: F401  Where pickled results look for it.
