"""A chapter's script, notebook and published version: no edit is lost, and none is overlooked."""

import os

import nbformat
import pytest
from chapter_outputs import edit
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output, new_raw_cell

from bessmm import BessmmError
from bessmm.book import chapters, notebooks


def printing(source, text):
    return new_code_cell(source, outputs=[new_output("stream", text=text)], execution_count=1)


@pytest.fixture
def chapter(tmp_path):
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: chapters/a\n")
    chapter = chapters.Chapter(tmp_path, "chapters/a")
    notebook = new_notebook(cells=[new_markdown_cell("Some text"), printing("print(1)", "1\n")])
    for path in (chapter.script_file, chapter.notebook_file, chapter.published_file):
        notebooks.write(notebook, path)
    return chapter


def publish(chapter):
    source = chapter.as_edited()
    chapter.publish(source, source)


def test_only_the_table_of_contents_makes_a_chapter(chapter):
    for name in ("copy.ipynb", "copy.py"):
        (chapter.root / "chapters" / name).write_text("anything")
    assert chapters.of_book(chapter.root) == [chapter]


@pytest.mark.parametrize("file", ["script_file", "notebook_file"])
def test_an_edit_in_either_file_runs_and_reaches_the_other_whatever_their_dates(chapter, file):
    edit(getattr(chapter, file), "print(1)", "print(2)")
    os.utime(getattr(chapter, file), (0, 0))
    assert notebooks.code(chapter.as_edited()) == ["print(2)"]
    publish(chapter)
    for path in (chapter.script_file, chapter.notebook_file, chapter.published_file):
        assert notebooks.code(notebooks.read(path)) == ["print(2)"]


def test_different_edits_in_both_files_get_a_notice_and_neither_is_erased(chapter, noticed):
    edit(chapter.notebook_file, "print(1)", "print(2)")
    os.utime(chapter.notebook_file, (0, 0))
    edit(chapter.script_file, "print(1)", "print(3)")
    assert notebooks.code(chapter.as_edited()) == ["print(3)"]
    assert noticed("book", "a.ipynb", "a.py")
    with pytest.raises(BessmmError, match="would lose"):
        publish(chapter)
    assert "print(2)" in chapter.notebook_file.read_text()


def test_an_edit_made_during_the_run_is_not_erased(chapter):
    source = chapter.as_edited()
    edit(chapter.notebook_file, "print(1)", "print(2)")
    with pytest.raises(BessmmError, match="edited while it ran"):
        chapter.publish(source, source)
    assert "print(2)" in chapter.notebook_file.read_text()


def test_raw_cells_and_pasted_images_survive_and_an_empty_cell_is_no_edit(chapter):
    notebook = chapter.published()
    notebook.cells.append(new_code_cell(""))
    notebooks.write(notebook, chapter.notebook_file)
    assert chapter.edited_files() == []
    notebook.cells[0].attachments = {"a.png": {"image/png": "AAAA"}}
    notebook.cells.append(new_raw_cell("A note"))
    notebooks.write(notebook, chapter.notebook_file)
    publish(chapter)
    text, _, note = notebooks.read(chapter.notebook_file).cells
    assert "a.png" in text.attachments and note.source == "A note"
    assert chapter.edited_files() == []


def test_without_a_run_edited_text_is_shown_and_edited_code_gets_a_notice(chapter, caplog, noticed):
    edit(chapter.script_file, "Some text", "My text")
    text, cell = chapter.with_stored_outputs().cells
    assert (text.source, cell.outputs[0].text, caplog.text) == ("My text", "1\n", "")
    edit(chapter.script_file, "print(1)", "print(2)")
    assert chapter.with_stored_outputs() == chapter.published()
    assert noticed("book", "make book CHAPTER=a")


def test_a_deleted_chapter_comes_back_as_it_was_published(chapter):
    script = chapter.script_file.read_text()
    chapter.script_file.unlink()
    chapter.notebook_file.unlink()
    assert chapters.of_book(chapter.root) == [chapter] and chapter.edited_files() == []
    chapter.restore_files()
    assert chapter.script_file.read_text() == script
    assert chapter.notebook_file.read_bytes() == chapter.published_file.read_bytes()


@pytest.mark.parametrize("text", ["", "[]", "{}", "<<<<<<< HEAD"])
def test_a_broken_notebook_is_named(chapter, text):
    chapter.notebook_file.write_text(text)
    with pytest.raises(BessmmError, match="Cannot read .*a.ipynb.*delete it"):
        chapter.as_edited()


@pytest.mark.parametrize(
    "sources, expected",
    [
        (["a", "B", "c"], ["1", "2", "3"]),
        (["a", "new", "b", "c"], ["1", "", "2", "3"]),
        (["a", "c"], ["12", "3"]),
        (["b", "c"], ["12", "3"]),
    ],
)
def test_each_cell_is_expected_to_give_what_it_gave_before_the_edit(sources, expected):
    executed = new_notebook(cells=list(map(printing, "abc", "123")))
    result = notebooks.with_outputs_of(
        new_notebook(cells=list(map(new_code_cell, sources))), executed
    )
    nbformat.validate(result)
    assert ["".join(output.text for output in cell.outputs) for cell in result.cells] == expected


@pytest.mark.book
def test_a_librarys_message_is_a_notice_and_no_output(chapter, noticed):
    source = "import sys; print('Building the font cache', file=sys.stderr); print(1)"
    executed = notebooks.execute(new_notebook(cells=[new_code_cell(source)]), chapter.notebook_file)
    assert [output.text for output in notebooks.outputs(executed)] == ["1\n"]
    assert noticed("book", "a.ipynb", "Building the font cache")
