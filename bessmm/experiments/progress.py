"""Show progress bars in the book's notebooks, but only when a person is running them.

A bar's timings differ on every run. An automatic build of the book, or a check of its outputs with
nbval, must give the same output each time, so it gets no bars.
"""

import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


def watched() -> bool:
    """Return whether this code is running in a notebook cell that a person started.

    We ask the Jupyter kernel whether the cell may read from the keyboard, which only an interactive
    front end such as JupyterLab allows.

    Returns
    -------
    bool
        True in an interactive notebook. False in a build, a test or a plain script.
    """
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    kernel = getattr(shell, "kernel", None)
    return bool(kernel and kernel.get_parent().get("content", {}).get("allow_stdin"))


def progress(items: Iterable[Item], label: str) -> Iterable[Item]:
    """Wrap `items` in a progress bar, which is shown only in an interactive notebook.

    Parameters
    ----------
    items : iterable
        What the loop goes through.
    label : str
        The text in front of the bar.

    Returns
    -------
    iterable
        The same items, in the same order.
    """
    return tqdm(items, label, file=sys.stdout, disable=not watched())
