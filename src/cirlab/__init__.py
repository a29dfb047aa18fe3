"""Numerical schemes for the Cox-Ingersoll-Ross model, and experiments on them."""

import lazy_loader

from cirlab.base import __version__ as __version__

# The exports are listed in __init__.pyi. Each is loaded on first use, because numba, xarray and
# scipy take longer to import than most jobs take to run.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
