PYTHON ?= python3
BIN := .venv/bin
# The kernel's modules: each .pxd, and the .py beside it. Other files need no build.
DECLARED := $(shell find pdes -name '*.pxd')
COMPILED := $(DECLARED) $(wildcard $(DECLARED:.pxd=.py))

.PHONY: setup demo test soak lint docs wheel newest bench clean

setup: .venv/built

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pdes needs Python 3.11 or later")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/built

.venv/built: .venv/installed setup.py $(COMPILED)
	@test -z "$$(find setup.py $(COMPILED) -newer $@)" || $(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

demo: setup
	$(BIN)/pdes compare explore --cells 16384 --robots 2000 --until 600 --workers 1,2 --no-reference --out out/demo

# The tests start hundreds of processes. None should compile our source again, or spin BLAS's threads.
test: setup
	$(BIN)/python -m compileall -q pdes models
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses 2 --dist loadfile

soak: setup
	$(BIN)/python -m tests.soak $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The site, in build/docs. Any warning, such as a broken link, fails it.
docs: setup
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/docs

# Built from the source archive, and tried in an environment that has nothing else.
wheel: setup
	rm -rf dist build/clean
	$(BIN)/python -m build --quiet
	$(PYTHON) -m venv build/clean
	build/clean/bin/pip install --quiet dist/*.whl
	PATH="$(CURDIR)/build/clean/bin:$$PATH" sh .ci/try-installed
	cd examples && ../$(BIN)/mypy --config-file= --strict --python-executable ../build/clean/bin/python .

# The quick tests, on a wheel for the newest Python, and on Open MPI.
newest: setup
	.ci/newest $(ARGS)

bench: setup
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv build dist out *.egg-info
	find pdes -name '*.so' -delete
