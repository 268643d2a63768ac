PYTHON ?= python3.11
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest --numprocesses logical --maxprocesses 4 --dist worksteal
READY := .venv/.ready

.PHONY: setup book paper html pdf contents notebooks test check lint lab lock clean

setup: $(READY)

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-deps -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

# Execute every chapter and render the book. DOWNLOAD=1 gets the study data first.
book: $(READY)
	$(if $(filter-out 0,$(DOWNLOAD)),$(BIN)/bessmm download)
	$(BIN)/bessmm book

# Execute and validate the replication alone: chapters 1 to 5 and their appendix.
# DOWNLOAD=1 first gets the files that they need.
paper: $(READY)
	$(if $(filter-out 0,$(DOWNLOAD)),$(BIN)/bessmm download --paper)
	$(PYTEST) --verbose tests/test_chapters.py -m paper

# Render the committed outputs: no data, no execution.
html: $(READY)
	$(BIN)/bessmm book --no-execute

# The first page, the paper's part and the appendix, as _build/paper.pdf. Needs Chromium.
pdf: $(READY)
	$(BIN)/bessmm book --no-execute --pdf

# Write contents.ipynb again after a change to _toc.yml or to a page's title.
contents: $(READY)
	$(BIN)/python -m bessmm.book.contents

# Build, and store the new outputs in chapters/. Needs the study data.
notebooks: $(READY)
	$(BIN)/bessmm book --save $(if $(CHAPTER),--chapter $(CHAPTER))

# Everything, or with CHAPTER=results one chapter's validation.
test: $(READY)
	$(PYTEST) $(if $(CHAPTER),tests/test_chapters.py -k $(CHAPTER))

# The package's tests alone.
check: $(READY)
	$(PYTEST) -m "not book"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The data files are parsed first, so that no chapter has to wait for that.
lab: $(READY)
	$(BIN)/python -c "import bessmm.data as data; data.cleaning_report(); data.load('DK2')"
	$(BIN)/jupyter lab --LabApp.default_url=/lab/tree/contents.ipynb \
		--ServerApp.contents_manager_class=bessmm.book.lab.Files

# Pin every version again after a change to pyproject.toml. Needs uv.
lock:
	uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.txt

clean:
	rm -rf _build
