PYTHON ?= python3
VENV ?= .venv
# The tests on clusters mostly wait, so there are more processes than cores.
PYTEST = -m pytest -n 3 --dist loadfile --no-loadscope-reorder

.PHONY: demo test quick lint coverage oldest reference keywords benchmark slurm arm

demo: $(VENV)/installed
	$(VENV)/bin/lqs-dask run jobs/hbk.toml

test: $(VENV)/installed-test
	$(VENV)/bin/python $(PYTEST)

quick: $(VENV)/installed-test
	$(VENV)/bin/python $(PYTEST) -n 2 -m "not slow"

lint: $(VENV)/installed-test
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports --no-cache

coverage: $(VENV)/installed-test
	$(VENV)/bin/pip install --quiet "coverage>=7.10"
	$(VENV)/bin/coverage erase
	$(VENV)/bin/coverage run $(PYTEST)
	$(VENV)/bin/coverage combine --quiet
	$(VENV)/bin/coverage report

oldest: | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet uv
	$(VENV)/bin/uv venv --quiet --clear --python $(VENV)/bin/python $(VENV)-oldest
	$(VENV)/bin/python tools/oldest_versions.py > $(VENV)-oldest/constraints.txt
	$(VENV)/bin/uv pip install --quiet --python $(VENV)-oldest -c $(VENV)-oldest/constraints.txt --editable ".[test]"
	$(VENV)-oldest/bin/python $(PYTEST)

reference: | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --editable ".[docs]"
	$(VENV)/bin/sphinx-build --quiet --fresh-env --fail-on-warning docs/reference build/reference
	@echo "open build/reference/index.html"

keywords: $(VENV)/installed-test
	$(VENV)/bin/python tools/write_keywords.py

benchmark: $(VENV)/installed
	$(VENV)/bin/python benchmarks/versus_mass.py

slurm: $(VENV)/installed-test
	$(VENV)/bin/python tools/try_slurm.py

arm: $(VENV)/installed
	tools/try_arm.sh $(abspath $(VENV))/bin/python

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --editable .
	touch $@

$(VENV)/installed-test: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --editable ".[test]"
	touch $@ $(VENV)/installed
