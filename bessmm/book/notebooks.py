"""Read, write, run and take apart Jupyter notebooks, for the build of the book.

Each chapter of the book is kept both as a notebook and as a Python script whose cells are marked
with `# %%` (Jupytext's percent format). `read` and `write` handle both. A notebook's *inputs* are
what its author writes, and its *outputs* are what running it produces. The build compares inputs to
detect a reader's edits, and outputs to check that the results are reproduced.
"""

import copy
import difflib
from importlib import import_module
from pathlib import Path

import jupytext
import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

from bessmm.book import page
from bessmm.errors import BessmmError
from bessmm.notices import Kind, warn
from bessmm.util import files

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
# The tags of cells whose code the book folds away or leaves out.
FOLDED = {"hide-input", "remove-input", "hide-cell"}
SCRIPT_OPTIONS = {"notebook_metadata_filter": "-all", "cell_metadata_filter": "tags,-all"}


def read(path: Path) -> NotebookNode:
    """Return the notebook at `path`, which may also be a `.py` script with `# %%` cells.

    Raises `BessmmError` if the file cannot be read or parsed.
    """
    try:
        text = path.read_text(encoding="utf-8-sig")
        if path.suffix == ".py":
            return jupytext.reads(text, fmt="py:percent")
        return nbformat.reads(text, as_version=4)
    except (OSError, ValueError, AttributeError, nbformat.ValidationError) as error:
        raise BessmmError(
            f"Cannot read {path}: {error}. Save it as UTF-8, or delete it to get the original."
        ) from error


def write(notebook: NotebookNode, path: Path) -> None:
    """Write a notebook to `path`. If that ends in `.py`, write it as a script, without outputs."""
    if path.suffix == ".py":
        bare = nbformat.v4.new_notebook(cells=notebook.cells, metadata={"jupytext": SCRIPT_OPTIONS})
        text = jupytext.writes(bare, "py:percent")
    else:
        text = nbformat.writes(notebook) + "\n"
    files.write(text, path)


def inputs(notebook: NotebookNode) -> list[tuple]:
    """Return a tuple `(cell type, text, tags)` for each cell of a notebook that is not empty."""
    return [
        (cell.cell_type, cell.source.strip(), cell.metadata.get("tags", []))
        for cell in notebook.cells
        if cell.source.strip()
    ]


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    """Return the notebook's code cells, in order."""
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def code(notebook: NotebookNode) -> list[str]:
    """Return the text of each code cell."""
    return [cell.source.strip() for cell in code_cells(notebook)]


def outputs(notebook: NotebookNode) -> list[NotebookNode]:
    """Return the outputs of all cells, in order."""
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def without_outputs(notebook: NotebookNode) -> NotebookNode:
    """Return a copy of a notebook without outputs, empty cells or the metadata of editors."""
    cells = [copy.deepcopy(cell) for cell in notebook.cells if cell.source.strip()]
    for position, cell in enumerate(cells):
        # Ids by position keep the stored notebooks' diffs small.
        cell.update(source=cell.source.strip(), id=f"cell-{position}", metadata=_metadata(cell))
        if cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": KERNEL})


def with_outputs_of(notebook: NotebookNode, executed: NotebookNode) -> NotebookNode:
    """Return a copy of `notebook` with the outputs that its cells had in `executed`.

    `executed` is an earlier version of the same notebook. A cell that has been added since gets no
    outputs. The outputs of a cell that has been removed go to the cell before it, so that a
    comparison with a new run still reports them as missing.
    """
    result = without_outputs(notebook)
    result.metadata = executed.metadata
    cells, earlier = code_cells(result), code_cells(executed)
    blocks = difflib.SequenceMatcher(None, code(executed), code(result)).get_opcodes()
    for _, earlier_start, earlier_end, start, end in blocks if cells else []:
        for offset, source in enumerate(earlier[earlier_start:earlier_end]):
            cells[max(0, min(start + offset, end - 1))].outputs += source.outputs
    for count, cell in enumerate(cells, start=1):
        cell.execution_count = count
    return result


def execute(notebook: NotebookNode, path: Path, **options: object) -> NotebookNode:
    """Run a copy of a notebook in a new kernel, and return that copy with its outputs.

    `path` is the notebook's file, whose folder becomes the working directory. The `options` go to
    nbclient. Links to tables and figures get the numbers of this run, and anything written to
    standard error becomes a notice. Raises `BessmmError` if a cell fails or times out.
    """
    import_module("matplotlib.font_manager")  # so that no kernel has to build the font cache
    notebook = without_outputs(notebook)
    # With no folder to search, Jupyter starts this Python, and not a user's own "python3" kernel.
    this_python = KernelSpecManager(kernel_dirs=[])
    client = NotebookClient(
        notebook,
        km=AsyncKernelManager(kernel_spec_manager=this_python),
        record_timing=False,
        resources={"metadata": {"path": path.parent}},
        extra_arguments=["--HistoryManager.hist_file=:memory:", "--log-level=ERROR"],
        **options,
    )
    try:
        client.execute(cleanup_kc=True)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        cause = str(error).splitlines()[0]
        if isinstance(error, CellExecutionError):
            cause = f"{error.ename}: {error.evalue}"
        first_line = code(notebook)[client.code_cells_executed - 1].splitlines()[0]
        raise BessmmError(
            f"In {path}, the cell that begins `{first_line}` failed with {cause}\n"
            "Open the chapter in JupyterLab to see where."
        ) from error
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    for cell in notebook.cells:
        cell.source = page.renumber_links(cell.source, notebook)
    for cell in code_cells(notebook):
        # What a library writes to standard error depends on the machine, so it is not stored.
        for message in [output for output in cell.outputs if output.get("name") == "stderr"]:
            warn(f"While {path.name} ran, it wrote: {message.text.strip()}", Kind.BOOK)
            cell.outputs.remove(message)
    return notebook


def _metadata(cell: NotebookNode) -> dict:
    """Return the metadata to keep for a cell: its tags, spacing and whether it starts folded."""
    kept = {k: cell.metadata[k] for k in ("tags", "lines_to_next_cell") if k in cell.metadata}
    if FOLDED & set(kept.get("tags", [])):  # what the book folds starts folded in JupyterLab too
        kept["jupyter"] = {"source_hidden": True}
    return kept
