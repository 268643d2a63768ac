"""What a page's outputs were computed on and with, and which commit was built."""

import sys
from importlib.metadata import version

from nbformat import NotebookNode

from bessmm.data import has_study_data

# The libraries that can change a number, by the name that a reader knows and the one to install.
LIBRARIES = {
    "HiGHS": "highspy",
    "Pyomo": "pyomo",
    "pygam": "pygam",
    "NumPy": "numpy",
    "SciPy": "scipy",
    "pandas": "pandas",
    "scikit-learn": "scikit-learn",
}


def record(notebook: NotebookNode) -> None:
    """Note in a notebook that has just run which data and versions it ran with.

    The note has no time and no commit, so two builds of the same sources store the same file.
    """
    python = f"Python {sys.version_info.major}.{sys.version_info.minor}"
    libraries = [f"{name} {version(package)}" for name, package in LIBRARIES.items()]
    notebook.metadata["provenance"] = {
        "data": "the study data" if has_study_data() else "the synthetic sample",
        "versions": [f"bessmm {version('bessmm')}", python, *libraries],
    }


def describe_outputs(notebook: NotebookNode) -> str:
    """Return a sentence on the data and the versions behind a notebook's outputs."""
    if not (recorded := notebook.metadata.get("provenance")):
        return "Their data and versions were not recorded."
    *first, last = recorded["versions"]
    return f"They were computed on {recorded['data']}, with {', '.join(first)} and {last}."
