PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test lint docs notebooks check-install benchmarks clean

demo: .venv/.agents
	$(BIN)/vrpsd evaluate --suite volatile-v1 --episodes 2 --policy dr --policy ndp

test: .venv/.dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet \
		--conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

notebooks: .venv/.docs
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python docs/run_notebooks.py

check-install: .venv/.dev
	$(BIN)/python tests/check_install.py

benchmarks: .venv/.agents
	status=0; for name in exact envs batches bounds heuristics lookahead learned fleets tabutwin planning dispatcher sweep sizes workers; do \
		$(BIN)/python benchmarks/$$name.py || status=1; done; exit $$status

clean:
	rm -rf build
	find vrpsd_gym baselines agents tests -name __pycache__ -prune -exec rm -r {} +

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.agents .venv/.docs .venv/.dev: .venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable ".[$*]"
	touch .venv/.agents $(if $(filter dev,$*),.venv/.docs) $@
