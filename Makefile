PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PICTURES ?= sample_images
READY := $(VENV)/.ready
OLDEST ?= build/oldest

.PHONY: setup demo test test-oldest lint bench sweep clean

setup: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[plot,dask,fits,mrc,hdf5,dev]"
	$(BIN)/python -m compileall -q spdenoise
	touch $@

demo: $(READY)
	mkdir -p demo
	$(BIN)/spdenoise add-noise -f --density 0.7 --seed 1 sample_images/camera.png demo/noisy.png
	$(BIN)/spdenoise filter -f --algo pa2 demo/noisy.png demo/pa2.png
	$(BIN)/spdenoise filter -f demo/noisy.png demo/auto.png
	$(BIN)/spdenoise score sample_images/camera.png demo/pa2.png demo/auto.png --noisy demo/noisy.png

test: $(READY)
	$(BIN)/python -m pytest -q

# Every lower bound in pyproject.toml becomes an exact version. TESTS names a part of the suite.
$(OLDEST)/.ready: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	grep -oE '"[a-z0-9]+(\[[a-z]+\])?>=[0-9.]+"' pyproject.toml | sed -E 's/"|\[[a-z]+\]//g; s/>=/==/' > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/bounds.txt --editable ".[plot,dask,fits,mrc,hdf5,dev]"
	touch $@

test-oldest: $(OLDEST)/.ready
	NUMBA_CACHE_DIR=$(abspath $(OLDEST))/kernels $(OLDEST)/bin/python -m pytest -q $(TESTS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

sweep: $(READY)
	$(BIN)/python scripts/sweep.py $(PICTURES)

bench: $(READY)
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python -m compileall -q spdenoise
	$(BIN)/python scripts/bench.py

clean:
	rm -rf $(VENV) build demo *.egg-info .mypy_cache .pytest_cache .ruff_cache
