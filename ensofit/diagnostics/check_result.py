from .check.result import CheckResult  # noqa: F401  Where pickled results look for it.
