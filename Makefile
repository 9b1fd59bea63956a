PYTHON ?= python3
BIN := .venv/bin
FUND := data/fund

.PHONY: demo grid test lint docs clean

demo: .venv/installed
	@printf '\n1. The fixed-k model, the three benchmarks of its paper, and the recommended model\n\n'
	$(BIN)/riskfixk backtest --sample sp500 --level 0.99 --report report.html \
		--pairs garch/fixedk garch/weissman garch/dhf garch/gpd robust/gpd-pooled
	@printf '\n2. A euro fund of shares, cash, bonds and derivatives, by the recommended model\n\n'
	$(BIN)/riskfixk book $(FUND)/prices.csv --positions $(FUND)/holdings.csv --currency EUR \
		--fx $(FUND)/rates.csv --curve EUR=$(FUND)/curve_eur.csv --curve USD=$(FUND)/curve_usd.csv \
		--implied $(FUND)/implied.csv --shocks $(FUND)/shocks.csv --since previous \
		--nav 50000000 --limits ucits --brief --report book.html
	@printf '\nOpen report.html and book.html. For every model with every method: make grid\n'

# Three volatility models, each with six tail methods.
grid: .venv/installed
	$(BIN)/riskfixk backtest --sample sp500 --level 0.99 --report report.html \
		--volatility robust garch ewma --methods gpd-pooled fixedk weissman dhf gpd normal

test: .venv/installed-dev
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs site

clean:
	rm -rf .venv .mypy_cache .ruff_cache .pytest_cache .hypothesis report.html book.html site

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
