# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
# Byte code is written on first import, which is quicker than having pip write all of it.
unexport PYTHONDONTWRITEBYTECODE
MAIN_TESTS := $(addprefix tests/,engine/test_connection.py engine/test_curvature.py \
  engine/test_kernel_cache.py lie bundles/test_least_effort.py surface/test_commands.py \
  surface/test_scans.py transport/test_clusters.py tensors/test_outputs.py io/test_old_files.py \
  io/test_objects.py render/test_pictures.py product/test_commands_agree.py)

.PHONY: demo test test-floors lint bench samples gallery signatures

demo: .venv/.installed
	mkdir -p out
	$(BIN)/dlc curvature meshes/bumpy_sphere.ply -o out/demo.vtu -o out/demo.html
	$(BIN)/dlc curvature meshes/bumpy_sphere.ply -o out/demo.png --json >/dev/null \
	  || { .ci/system-packages render && $(BIN)/dlc curvature meshes/bumpy_sphere.ply -o out/demo.png --json >/dev/null; }
	@echo "Open out/demo.png, or out/demo.html to turn it."

test: .venv/.installed-dev
	-.ci/system-packages test
	$(BIN)/pytest -q -n auto --dist loadfile

test-floors: .venv/floors/.installed
	-.ci/system-packages test
	PYTHONPATH="$(CURDIR)" .venv/floors/bin/pytest -q -n auto --dist loadfile $(MAIN_TESTS)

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
	$(BIN)/pip install -q --no-compile -e ".[dev]"
	touch $@ .venv/.installed

# Each dependency at the floor that pyproject.toml gives it.
.venv/floors/.installed: pyproject.toml | $(BIN)/pip
	$(PYTHON) -m venv .venv/floors
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2.*/p' pyproject.toml > .venv/floors/pins
	.venv/floors/bin/pip install -q --no-compile -r .venv/floors/pins hypothesis libigl potpourri3d pytest pytest-xdist
	touch $@
