"""Fit noisy limit cycles to records that cycle irregularly.

The public names are listed in `__init__.pyi`. They are imported on first use, because the
libraries behind them take seconds.
"""

import sys

import lazy_loader

from ensofit._legacy import MovedModules
from ensofit.version import __version__ as __version__

sys.meta_path.append(MovedModules())

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
