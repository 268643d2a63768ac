"""Record and describe which data and library versions produced a chapter's outputs.

The book's build calls `record` after it runs a chapter's notebook, and puts the sentence from
`describe_outputs` in the footer of that page. The data is either the study data, which is the real
market data, or the synthetic sample that is used when that has not been downloaded.
"""

import sys
from importlib.metadata import version

from nbformat import NotebookNode

from bessmm.data import has_study_data

# The libraries that can change a number, as the name to show and the name of the package.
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
    """Store the data source and the versions in the metadata of a notebook that has just run.

    The record has no time and no commit, so that two builds of the same sources store the same
    file.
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
