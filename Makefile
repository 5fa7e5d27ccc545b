PYTHON ?= python3
BIN := .venv/bin
# Each test worker has a core to itself, so more threads would only get in one another's way.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

.PHONY: demo test lint docs pins

demo: .venv/installed
	$(BIN)/causalbounds solve examples/vitamin_a.csv --weights n \
		--graph "assigned -> took -> survived; took <-> survived" --query "ATE(took, survived)"

test: .venv/installed
	$(ONE_THREAD) $(BIN)/pytest -q --numprocesses logical --dist worksteal

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed
	$(BIN)/mkdocs build --strict

# The newest versions, resolved afresh. Each pin binds only the Python that it was resolved for.
pins:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	$(BIN)/python .ci/pins.py >constraints.txt

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable ".[dev]"
	@# pip would compile on one core. Some packages ship files that are not meant to compile.
	$(BIN)/python -W ignore -m compileall -qq -j 0 .venv/lib src || true
	touch $@
