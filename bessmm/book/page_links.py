"""Make the links that lead from a page of the built book to its code.

They are the footer that says how to run the page, the buttons in the page's header, and the
installation note at the top of a downloaded notebook. The book's Sphinx extension adds them during
a build.

`file` is always the page's source file, such as "chapters/markets.ipynb". `repository` is the
project's public git repository, or None if the build could not find one. Binder is a public service
that runs a repository's notebooks in the browser.
"""

import copy
import shlex

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from bessmm.book import contents
from bessmm.book.repository import Repository


def page_footer(repository: Repository | None, file: str, how_to_cite: str, download: str) -> str:
    """Return the Markdown of a page's footer, which says how to run the page and to cite the book.

    `how_to_cite` is the URL of the advice on citing, and `download` is that of the page's notebook.
    """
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
    """Return the header buttons for the repository, a new issue and Binder, as dicts for the theme.

    A button is left out if the repository's host has no address for it. The theme's own buttons
    fail on a host that it does not know, so these take their place.
    """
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
    """Return a copy of a notebook with a new first cell that says how to install what it needs."""
    if repository:
        address = repository.address
        if "://" not in address:  # pip does not accept the form git@host:path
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
    """Return the file that Binder should open: the page's own notebook, or else the contents."""
    return file if file.endswith(".ipynb") else contents.FILE
