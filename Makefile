PYTHON ?= python3
BIN := .venv/bin
LIBRARY := .venv/.library
READY := .venv/.installed
THEME := theme/node_modules/.installed

.PHONY: demo test test-thorough lab export lint docs check-docs check-rounding check-package check-lowest bench studies

demo: $(LIBRARY)
	$(BIN)/mixmc demo

# One BLAS thread a process: the tests already use every core.
test test-thorough: export OPENBLAS_NUM_THREADS = 1
test: $(READY)
	$(BIN)/nbdev-test
	$(BIN)/pytest -n auto

test-thorough: $(READY)
	$(BIN)/pytest tests/theory --hypothesis-profile=thorough -n auto

lab: $(READY)
	$(BIN)/jupyter lab nbs/index.ipynb

export: $(READY)
	$(BIN)/ruff format .
	$(BIN)/nbdev-clean
	$(BIN)/nbdev-export

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/python -m scripts.website.outputs

docs: $(READY) $(THEME)
	$(BIN)/python -m scripts.website.build

# `make check-docs SCREENSHOTS=FOLDER` also saves each page at desktop and phone widths.
check-docs: docs
	$(BIN)/python -m scripts.website.check $(if $(SCREENSHOTS),--screenshots "$(SCREENSHOTS)")

# `make check-rounding KERNEL=Nehalem` also changes OpenBLAS's kernel for the second run.
check-rounding: $(READY)
	$(BIN)/python scripts/check_rounding.py $(if $(KERNEL),--kernel $(KERNEL))

check-package: $(READY)
	bash scripts/check_package.sh "$(CURDIR)/$(BIN)/python"

check-lowest: $(READY)
	$(BIN)/python -m scripts.check_lowest

bench: $(READY)
	MIXMC_PROFILE=full $(BIN)/python -m scripts.benchmark nbs/guides/performance.json $(PARTS)
	$(BIN)/jupyter-execute --inplace nbs/guides/performance.ipynb
	$(BIN)/nbdev-clean --fname nbs/guides/performance.ipynb

# Without MIXMC_PROFILE, a study takes its sizes from the [quick] section of settings.ini.
studies: $(READY)
	MIXMC_PROFILE=full $(BIN)/jupyter-execute --inplace nbs/studies/*.ipynb
	$(BIN)/nbdev-clean --fname nbs/studies

$(BIN)/pip:
	$(PYTHON) -m venv .venv

$(LIBRARY): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(READY): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(LIBRARY)

# No lock file: it would record the registry's address. package.json pins the versions.
$(THEME): theme/package.json
	cd theme && npm install --no-package-lock --ignore-scripts --no-audit --no-fund
	touch $@
