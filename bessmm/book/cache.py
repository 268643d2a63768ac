"""Lets chapters share a long computation within one build.

Each build, and each test run, names a new empty folder in BESSMM_BUILD_CACHE, so no result
outlives the code that made it. Without that variable, as in JupyterLab, nothing is stored.
"""

import os
from collections.abc import Callable
from typing import TypeVar

from joblib import Memory

VARIABLE = "BESSMM_BUILD_CACHE"
Function = TypeVar("Function", bound=Callable)


def once_per_build(function: Function) -> Function:
    folder = os.environ.get(VARIABLE)
    return Memory(folder, verbose=0).cache(function) if folder else function
