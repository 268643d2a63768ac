"""From a page to its code: each page's foot and buttons, and the notebook that it offers."""

import copy
import shlex

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from bessmm.book import contents
from bessmm.book.repository import Repository


def page_footer(repository: Repository | None, file: str, how_to_cite: str, download: str) -> str:
    """Return how to run a page, as Markdown. The last two arguments are addresses to link to."""
    if file.endswith(".ipynb"):
        start, then = "**Run this page.**", f"Then open `{file}`."
    else:
        start, then = "**Run the book.**", f"It opens on the contents. This page is `{file}`."
    if repository:
        branch = ["--branch", repository.branch] if repository.branch else []
        clone = shlex.join(["git", "clone", *branch, repository.address, "bessmm"])
        start += (
            f" With Python 3.11 to 3.14 and make:\n\n```\n{clone}\ncd bessmm && make lab\n```\n\n"
        )
    else:
        start += " In a copy of the bessmm project, with Python and make, run `make lab`. "
    then += " The code runs on a synthetic sample until `.venv/bin/bessmm download` gets the data."
    if repository and (binder := repository.binder(_notebook_to_open(file))):
        then += f" You can also [run it on Binder]({binder}), on the sample until you run "
        then += "`bessmm download` there."
    if file.endswith(".ipynb"):
        then += f' Or <a href="{download}" download>download this notebook</a>.'
    return f"{start}{then} [How to cite this book]({how_to_cite})."


def buttons(repository: Repository, file: str) -> list[dict]:
    """The theme's own buttons fail on a host that it does not know, so these take their place."""
    links = [
        ("repository", "Source repository", "fas fa-code-branch", repository.website),
        ("issue", "Open an issue", "fas fa-lightbulb", repository.new_issue),
        ("binder", "Run on Binder", "fas fa-rocket", repository.binder(_notebook_to_open(file))),
    ]
    return [
        {"type": "link", "label": label, "tooltip": tooltip, "icon": icon, "url": url}
        for label, tooltip, icon, url in links
        if url
    ]


def for_download(notebook: NotebookNode, repository: Repository | None) -> NotebookNode:
    """The notebook, opening with how to install what it needs."""
    if repository:
        address = repository.address
        if "://" not in address:  # pip does not take the scp form
            address = "ssh://" + address.replace(":", "/", 1)
        branch = f"@{repository.branch}" if repository.branch else ""
        where, package = "", f"bessmm[book] @ git+{address}{branch}"
    else:
        where, package = " in a copy of the bessmm project,", ".[book]"
    text = (
        f"**Before you run this notebook,**{where} install its package into the Python (3.11 to "
        f"3.14) that Jupyter uses:\n\n```sh\npip install {shlex.quote(package)}\n"
        "bessmm download  # the real data; without it, the cells run on a synthetic sample\n```"
    )
    notebook = copy.deepcopy(notebook)
    notebook.cells.insert(0, new_markdown_cell(text, id="install"))
    return notebook


def _notebook_to_open(file: str) -> str:
    return file if file.endswith(".ipynb") else contents.FILE
