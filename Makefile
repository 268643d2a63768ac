# Use the active conda environment if this checkout is installed in it, and otherwise .venv.
HAS_PROJECT := import importlib.util as u, os; \
	assert u.find_spec("jupyter_book") and os.path.samefile(u.find_spec("bessmm").origin, "bessmm/__init__.py")
ifneq ($(and $(CONDA_PREFIX),$(shell "$(CONDA_PREFIX)/bin/python" -I -c '$(HAS_PROJECT)' 2>/dev/null && echo yes)),)
BIN := $(CONDA_PREFIX)/bin
READY :=
else
BIN := .venv/bin
READY := .venv/.ready
endif

# .venv is made with the first of these that works. `make PYTHON=/path/to/python` names another.
PYTHON ?= python3.11 python3.12 python3.13 python3.14 python3 python
IS_SUPPORTED := import sys; assert (3, 11) <= sys.version_info[:2] <= (3, 14)
FOUND = $(shell for p in $(PYTHON); do $$p -c '$(IS_SUPPORTED)' 2>/dev/null && echo $$p && break; done)
NO_PYTHON = bessmm needs Python 3.11 to 3.14, and found none among: $(PYTHON). Install one, \
	or name yours with `make PYTHON=/path/to/python`, or run `conda env create -f environment.yml` \
	and `conda activate bessmm`

PYTEST := $(BIN)/python -m pytest --numprocesses logical --maxprocesses 4 --dist worksteal
ONE_CHAPTER := $(if $(CHAPTER),--chapter $(CHAPTER))

.PHONY: setup book paper html pdf contents notebooks test check lint lab lock clean

setup: $(READY)

.venv/bin/pip:
	$(or $(FOUND),$(error $(NO_PYTHON))) -m venv .venv

.venv/.ready: requirements.txt pyproject.toml | .venv/bin/pip
	$(BIN)/python -m pip install --quiet --no-deps -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

# Execute every chapter, or with CHAPTER=results one, and render the book.
# DOWNLOAD=1 gets the study data first.
book: $(READY)
	$(if $(filter-out 0,$(DOWNLOAD)),$(BIN)/bessmm download)
	$(BIN)/bessmm book $(ONE_CHAPTER)

# Execute and validate the replication alone: chapters 1 to 5 and their appendix.
# DOWNLOAD=1 first gets the files that they need.
paper: $(READY)
	$(if $(filter-out 0,$(DOWNLOAD)),$(BIN)/bessmm download --paper)
	$(PYTEST) --verbose tests/book/test_chapters.py -m paper --with-edits

# Render the published outputs: no data, no execution.
html: $(READY)
	$(BIN)/bessmm book --no-execute

# The first page, the paper's part and the appendix, as _build/paper.pdf. Needs Chromium.
pdf: $(READY)
	$(BIN)/bessmm book --no-execute --pdf

# Write contents.ipynb again after a change to _toc.yml or to a page's title.
contents: $(READY)
	$(BIN)/python -m bessmm.book.contents

# Build, and replace the published outputs with the new ones. Needs the study data.
notebooks: $(READY)
	$(BIN)/bessmm book --save $(ONE_CHAPTER)

# Test the project as published. CHAPTER=results validates one chapter, with your edits.
test: $(READY)
	$(PYTEST) $(if $(CHAPTER),tests/book/test_chapters.py -k "execution and $(CHAPTER)" --with-edits)

# The package's tests alone.
check: $(READY)
	$(PYTEST) -m "not book"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The variable makes "python3" this environment's kernel, even if the user has one of that name.
lab: $(READY)
	$(BIN)/python -c "import bessmm.book.lab as lab; lab.prepare()"
	JUPYTER_PREFER_ENV_PATH=1 $(BIN)/jupyter lab --LabApp.default_url=/lab/tree/contents.ipynb \
		--ServerApp.contents_manager_class=bessmm.book.lab.Files

# Pin every version again after a change to pyproject.toml. Needs uv.
lock:
	uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.txt

clean:
	rm -rf _build
