PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs bench clean

demo: .venv/plot .venv/gym
	$(BIN)/storm-window check storm_window/examples/link.nm --props storm_window/examples/link.props

# Many tests start a process. Bytecode spares each of those the parsing, even where Python saves none.
test: .venv/test
	$(BIN)/python -m compileall -q storm_window
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/test .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict storm_window
	$(BIN)/mypy --strict docs/typed_program.py

docs: .venv/docs
	$(BIN)/python docs/generator/build.py site

bench: .venv/plot
	$(BIN)/python benchmarks/run.py --quick

clean:
	find storm_window -name __pycache__ -prune -exec rm -r {} +

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# Each of these files marks an installed extra.
.venv/plot .venv/gym .venv/test .venv/lint .venv/docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$(@F)]"
	touch $@
