"""Climate extreme event attribution for xarray and dask.

Importing the package adds the ``.eea`` accessor to DataArrays and Datasets.
"""

import importlib
import importlib.metadata
from typing import TYPE_CHECKING, Any

import xeea._accessors  # noqa: F401
from xeea._errors import AttributionWarning, InputError

if TYPE_CHECKING:
    from xeea import tutorial
    from xeea._archives.find_worlds import find_worlds
    from xeea._archives.open_worlds import open_worlds
    from xeea._files.open_world import open_world
    from xeea._files.read_series import read_series
    from xeea._numerics.theory.closed_forms import (
        optimal_bivariate_weight,
        pn_limit,
        whittle_matern,
    )
    from xeea._numerics.theory.mgpd import MGPD, GaussianMGPD
    from xeea._steps.causation import causation
    from xeea._steps.evaluate_models import evaluate_models
    from xeea._steps.synthesize import synthesize
    from xeea._study.run_study import run_study

__version__ = importlib.metadata.version("xeea")
__all__ = [
    "MGPD",
    "AttributionWarning",
    "GaussianMGPD",
    "InputError",
    "causation",
    "evaluate_models",
    "find_worlds",
    "open_world",
    "open_worlds",
    "optimal_bivariate_weight",
    "pn_limit",
    "read_series",
    "run_study",
    "synthesize",
    "tutorial",
    "whittle_matern",
]

# The module of each public name that is imported on first use, so that importing xeea loads
# neither numba nor dask.
_LAZY_MODULES = {
    "open_world": "_files.open_world",
    "find_worlds": "_archives.find_worlds",
    "open_worlds": "_archives.open_worlds",
    "read_series": "_files.read_series",
    "synthesize": "_steps.synthesize",
    "evaluate_models": "_steps.evaluate_models",
    "run_study": "_study.run_study",
    "MGPD": "_numerics.theory.mgpd",
    "GaussianMGPD": "_numerics.theory.mgpd",
    "optimal_bivariate_weight": "_numerics.theory.closed_forms",
    "pn_limit": "_numerics.theory.closed_forms",
    "whittle_matern": "_numerics.theory.closed_forms",
    "causation": "_steps.causation",
}


def __getattr__(name: str) -> Any:
    """Import a public function, a public class or the tutorial when it is first asked for."""
    if name == "tutorial":
        return importlib.import_module("xeea.tutorial")
    if name in _LAZY_MODULES:
        return getattr(importlib.import_module(f"xeea.{_LAZY_MODULES[name]}"), name)
    raise AttributeError(f"module 'xeea' has no attribute {name!r}")


def __dir__() -> list[str]:
    """List the public names, including those that are not imported yet."""
    return [*__all__, "__version__"]
