# Every target makes its own virtual environment, and reinstalls when a source has changed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := pyproject.toml setup.py $(shell find csrc src/mvbeta -type f -not -name '*.pyc' -not -name '*.so')
C_FILES := $(shell find csrc tests/native benchmarks -name '*.[ch]' -o -name '*.cpp')

.PHONY: demo test lint sanitize cross benchmarks clean

demo: $(VENV)/installed
	$(BIN)/python examples/demo.py

test: $(VENV)/with-test-interop
	$(BIN)/python -m pytest -q

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint src/mvbeta/*.pyx src/mvbeta/*.pxd src/mvbeta/_bindings/* examples/*.pyx
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	$(BIN)/mypy

sanitize:
	tests/native/run sanitize

cross: $(VENV)/with-cross
	PYTHON=$(BIN)/python tests/native/run cross

benchmarks: $(VENV)/with-test-interop
	$(BIN)/python benchmarks/speed.py docs/speed.md
	$(BIN)/python benchmarks/accuracy.py docs/accuracy.md

clean:
	rm -rf $(VENV) build dist src/*.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet .
	touch $@

comma := ,
$(VENV)/with-%: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet ".[$(subst -,$(comma),$*)]"
	touch $@ $(VENV)/installed
