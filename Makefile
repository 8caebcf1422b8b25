PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PEERS = .venv-bench

.PHONY: demo test lint docs bench clean

demo: $(VENV)/.plot
	$(BIN)/python examples/quickstart.py

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --dist loadfile $(PYTEST_FLAGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/python docs/pictures.py
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/manual

# The peers get an environment of their own, as brightwind needs pandas 2. One topic: make bench ONLY=peers
bench: $(PEERS)/.peers
	$(PEERS)/bin/python benchmarks/run.py $(ONLY)

clean:
	rm -rf .venv .venv-* build dist docs/api report.html

%/bin/python:
	$(PYTHON) -m venv $*

$(VENV)/.plot $(VENV)/.dev $(VENV)/.docs: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(PEERS)/.peers: pyproject.toml benchmarks/requirements.txt | $(PEERS)/bin/python
	$(PEERS)/bin/python -m pip install --quiet --editable ".[ml,io,cluster,plot]" --requirement benchmarks/requirements.txt
	touch $@
