PYTHON ?= python3
VENV ?= .venv
# `make test CONSTRAINTS=` takes the newest release of every dependency instead.
CONSTRAINTS ?= constraints.txt
BIN := $(VENV)/bin
PACKAGES := cli flows reports simulation storage tasks
# Without bytecode, each process of a run takes three times as long to start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test test-external lint types pytest install

demo: $(VENV)/installed
	$(BIN)/steadyphase demo

test: lint types pytest

pytest: $(VENV)/installed-test
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

# These need other programs, which the scripts in .ci/programs install.
test-external: $(VENV)/installed-test
	$(BIN)/pytest -n 2 --dist loadfile tests/external

docs: $(VENV)/installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/manual

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy needs the folders laid out as they are when installed, so it gets a tree of links.
types: $(VENV)/installed-test
	tree=$$(mktemp -d) && trap 'rm -r $$tree' EXIT && mkdir $$tree/steadyphase && \
	ln -s "$(CURDIR)"/api/*.py* $(foreach name,$(PACKAGES),"$(CURDIR)/$(name)") $$tree/steadyphase && \
	MYPYPATH=$$tree $(BIN)/mypy -p steadyphase

install: $(VENV)/installed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

PINS := $(addprefix -c ,$(CONSTRAINTS))

# uv takes a third of pip's time, but ignores a mirror in pip's configuration, so pip may try after it.
define install
	$(BIN)/pip install --quiet $(PINS) uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python $(2) $(PINS) -e '$(1)' || \
	$(BIN)/pip install --quiet $(PINS) -e '$(1)'
	$(BIN)/python -m compileall -q api $(PACKAGES)
	touch $@ $(VENV)/installed
endef

$(VENV)/installed: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(call install,.,--compile-bytecode)

$(VENV)/installed-docs: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(call install,.[docs])

$(VENV)/installed-test: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(call install,.[test])
