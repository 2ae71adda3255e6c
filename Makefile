# Every target makes its own virtual environment, and rebuilds the wheel when a source has changed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
WHEEL = $$(echo $(VENV)/wheel/*.whl)
SOURCES := pyproject.toml setup.py $(shell find csrc src/mvbeta -type f -not -name '*.pyc' -not -name '*.so')
C_FILES := $(shell find csrc tests/native benchmarks -name '*.[ch]' -o -name '*.cpp')

.PHONY: demo test audit lint sanitize cross wheels manual benchmarks clean

demo: $(VENV)/installed
	$(BIN)/python examples/demo.py

# The suite runs once, as a wheel job runs it. What it skips there runs with the interop packages.
test: $(VENV)/with-test-interop-jax-pymc $(VENV)/rehearsal/installed
	$(BIN)/python .ci/rehearse.py test $(VENV)/rehearsal $(VENV)/skipped
	if [ -s $(VENV)/skipped ]; then $(BIN)/python -m pytest -q @$(VENV)/skipped; fi

audit: $(VENV)/with-test-interop
	$(BIN)/python benchmarks/audit.py docs/accuracy.md

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint src/mvbeta/*.pyx src/mvbeta/*.pxd src/mvbeta/_bindings/* examples/*.pyx
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	$(BIN)/mypy
	PYTHONPATH=src $(BIN)/lint-imports --no-cache

sanitize:
	tests/native/run sanitize

cross: $(VENV)/with-cross
	PYTHON=$(BIN)/python tests/native/run cross

# ONLY picks some of the wheels, as in `make wheels ONLY="win aarch64"`.
wheels: $(VENV)/with-wheels
	PYTHONPATH=.ci $(BIN)/python tests/wheels/main.py $(ONLY)

manual: $(VENV)/with-manual
	rm -rf build/api build/manual
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs . build/manual

# The speed page is for AVX2, which every recent x86 has; elsewhere it is for the best set.
SIMD ?= $(if $(filter x86_64,$(shell uname -m)),avx2)
benchmarks: $(VENV)/with-test-interop-peers-pymc
	MVBETA_SIMD=$(SIMD) $(BIN)/python benchmarks/speed.py docs/speed.md
	$(BIN)/python benchmarks/accuracy.py docs/accuracy.md

clean:
	rm -rf $(VENV) build dist wheelhouse src/*.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# The only rule that compiles: every environment installs this wheel. setuptools would pack into it
# whatever an older build has left in build/lib.
$(VENV)/installed: $(SOURCES) | $(BIN)/python
	rm -rf $(VENV)/wheel build/lib.*
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir $(VENV)/wheel .
	$(BIN)/python -m pip install --quiet --no-deps --force-reinstall "$(WHEEL)"
	$(BIN)/python -m pip install --quiet "$(WHEEL)"
	touch $@

comma := ,
$(VENV)/with-%: $(VENV)/installed
	$(BIN)/python -m pip install --quiet "$(WHEEL)[$(subst -,$(comma),$*)]"
	touch $@

$(VENV)/rehearsal/installed: $(VENV)/installed .ci/rehearse.py
	$(BIN)/python .ci/rehearse.py install $(VENV)/rehearsal "$(WHEEL)"
	touch $@
