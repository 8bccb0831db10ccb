PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
EXAMPLES := src/windtail/examples

.PHONY: demo test lint typed docs bench

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev,docs]"
	touch $@

demo: $(READY)
	@mkdir -p build
	$(BIN)/windtail compare $(EXAMPLES)/blade-root/blade-root.toml --report build/blade-root.html
	@echo
	$(BIN)/windtail run $(EXAMPLES)/turbine-loads/turbine-loads.toml --report build/turbine-loads.html
	@echo
	cd build && ../$(BIN)/windtail example design-loads
	$(BIN)/windtail run build/design-loads.toml --table build/design-loads.xlsx --report build/design-loads.html

test: $(READY)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

typed: $(READY)
	$(BIN)/python .ci/typed.py

docs: $(READY)
	$(BIN)/mkdocs build --strict

bench: $(READY)
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	set -e; for script in benchmarks/bench_*.py; do $(BIN)/python $$script $(if $(QUICK),--quick); done
