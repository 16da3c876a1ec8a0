"""Bayesian epidemic models on PyMC: declare a disease once, and fit it every way.

The public names are listed in `__init__.pyi` and imported on first use, so that the command line
starts without PyMC.
"""

import sys
from pathlib import Path

import lazy_loader

from zoo._aliases import AliasFinder
from zoo._cache import redirect_unwritable_caches

# In a checkout, `models/`, `datasets/` and `notebooks/` lie beside this package, not inside it.
if not (Path(__file__).parent / "models").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

redirect_unwritable_caches()
sys.meta_path.append(AliasFinder())

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
