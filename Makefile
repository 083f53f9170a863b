# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench samples gallery signatures

demo: .venv/.installed
	mkdir -p out
	$(BIN)/dlc curvature meshes/bumpy_sphere.ply -o out/demo.vtu -o out/demo.html
	$(BIN)/dlc curvature meshes/bumpy_sphere.ply -o out/demo.png --json >/dev/null \
	  || { .ci/system-packages render && $(BIN)/dlc curvature meshes/bumpy_sphere.ply -o out/demo.png --json >/dev/null; }
	@echo "Open out/demo.png, or out/demo.html to turn it."

test: .venv/.installed-dev
	-.ci/system-packages test
	$(BIN)/pytest -q -n auto --dist loadfile

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.installed-dev
	@$(BIN)/python -m benchmarks $(TOPICS)

samples: .venv/.installed
	$(BIN)/python meshes/make.py

gallery: .venv/.installed
	for script in viz/*.py; do $(BIN)/python $$script || exit; done

signatures: .venv/.installed-dev
	$(BIN)/python -m tests.record_signatures

$(BIN)/pip:
	$(PYTHON) -m venv .venv || { .ci/system-packages venv && $(PYTHON) -m venv .venv; }

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ .venv/.installed
