PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench datasets gallery docs

demo: .venv/installed
	mkdir -p demo
	$(BIN)/electrodekit sweep datasets/dep.toml -o demo/dep.nc --force
	$(BIN)/electrodekit plot demo/dep.nc -q field height=40um -o demo/dep.png
	$(BIN)/electrodekit derive dep -q conductance

test: .venv/installed-test
	$(BIN)/python -m pytest -n auto

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-bench
	$(BIN)/python benchmarks/run.py $(ROWS)

datasets: .venv/installed
	for study in datasets/*.toml; do $(BIN)/electrodekit sweep $$study -o $${study%.toml}.nc --force || exit 1; done

gallery: .venv/installed-fem
	for script in gallery/draw_*.py; do $(BIN)/python $$script || exit 1; done

docs: .venv/installed-test
	$(BIN)/python docs/make_reference.py > docs/reference.md
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter execute --inplace docs/tour.ipynb

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	touch $@
