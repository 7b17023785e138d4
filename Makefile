# Every target works alone on a fresh clone: the first one run makes .venv.
PYTHON ?= python3
DATA ?= ../shared
BIN := .venv/bin
BENCH := $(BIN)/python -m cellvitals_tools.benchmarks

.PHONY: demo test lint budgets benchmarks profiles

demo: .venv/installed
	$(BIN)/cellvitals demo

test: .venv/installed
	$(BIN)/pytest -q -n auto

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

budgets: .venv/installed
	$(BENCH).budgets $(DATA)

# These two need the public ageing data: see docs/accuracy.md.
profiles: .venv/installed
	$(BENCH).datasets $(DATA)

benchmarks: .venv/installed
	$(BENCH).accuracy $(DATA) --write docs/accuracy.md
	$(BENCH).everyday $(DATA) cutoff shallow boot vehicles --write docs/everyday.md
	$(BIN)/pip install --quiet --editable ".[benchmarks]"
	$(BENCH).physics --write docs/everyday.md
	$(BENCH).papers $(DATA) --write docs/papers.md
	$(BENCH).budgets $(DATA) --write docs/performance.md
	$(BENCH).big_pack $(DATA) --write docs/performance.md
	$(BENCH).desktop $(DATA) --hours 48 --write docs/performance.md

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
