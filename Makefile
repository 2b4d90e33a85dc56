PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FOLDERS := core reliability capacity datasets calibration studies
SMOKE := tests/compatibility tests/core tests/datasets tests/reliability/test_sensitivity.py tests/reliability/test_workers.py \
	tests/calibration/model_error/test_sampler.py tests/studies/app tests/studies/test_bend.py tests/studies/test_commands.py

.PHONY: run app test test-lowest lint types

run: $(VENV)/.product
	$(BIN)/frpcal run bend

app: $(VENV)/.product
	$(BIN)/frpcal app

test: $(VENV)/.test
	$(BIN)/pytest -q -n 2 --dist loadfile

# With each dependency at the lowest version that pyproject.toml allows: the tests of all that leans on a library.
test-lowest: $(VENV)/.lint
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct --editable ".[dask]"
	$(BIN)/uv pip install --quiet --python .venv-lowest --editable ".[test]"
	.venv-lowest/bin/pytest -q -n 2 --dist loadfile $(SMOKE)

lint: $(VENV)/.lint types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy needs the folders to sit inside one called frpcal, as they do when installed.
types: $(VENV)/.lint
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && ln -s "$(CURDIR)" "$$scratch/frpcal" && cd "$$scratch" && \
	"$(CURDIR)/$(BIN)/mypy" --config-file frpcal/pyproject.toml $(addprefix frpcal/,$(FOLDERS))

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "frpcal needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/pip
	@echo "Installing frpcal into $(VENV). The first time, this takes a few minutes."
	$(BIN)/python -m pip install --editable .
	@touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	@echo "Installing frpcal and its $* tools into $(VENV)."
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ $(VENV)/.product
