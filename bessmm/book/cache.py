"""Lets chapters share a long computation within one build.

Each build, and each test run, names a new empty folder in BESSMM_BUILD_CACHE, so no result
outlives the code that made it. Without that variable, as in JupyterLab, nothing is stored.
"""

import os
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import joblib
from filelock import FileLock

from bessmm.files import replacing

VARIABLE = "BESSMM_BUILD_CACHE"


def once_per_build(function: Callable) -> Callable:
    folder = os.environ.get(VARIABLE)
    if not folder:
        return function

    @wraps(function)
    def shared(*arguments: Any) -> Any:
        path = Path(folder, f"{function.__name__}-{joblib.hash(repr(arguments))}")
        with FileLock(f"{path}.lock"):  # another chapter may be computing it right now
            if not path.exists():
                with replacing(path) as scratch:
                    joblib.dump(function(*arguments), scratch)
            return joblib.load(path)

    return shared
