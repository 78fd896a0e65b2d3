from .compare.result import Comparison, Entry  # noqa: F401  Where pickled results look for them.
