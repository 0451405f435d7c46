# Each target makes the virtual environment that it needs. GQA="--source gqa" runs one on the files
# of `harqenv fetch gqa`. Without it, `paper` takes the GQA sample if that is at hand.
PYTHON ?= python3
HARQENV_DATA ?= ../shared/data
STEM := $(HARQENV_DATA)/gqa/sample_
SAMPLE := $(if $(wildcard $(STEM)sceneGraphs.json),--source $(STEM)sceneGraphs.json --questions $(STEM)questions.json)

.PHONY: compare paper test test-slow test-oldest test-libraries lint benchmark figures baselines agents manual docs

compare: .venv/ready
	.venv/bin/harqenv compare $(GQA) $(ARGS)

paper: .venv/ready
	.venv/bin/python scripts/reproduce_paper.py $(or $(GQA),$(SAMPLE)) $(ARGS)

figures: .venv/ready
	.venv/bin/python scripts/make_figures.py $(GQA) $(ARGS)

baselines: .venv/ready
	.venv/bin/python scripts/make_baselines.py $(ARGS)

agents: .venv-dev/ready
	.venv-dev/bin/python scripts/make_agents.py $(ARGS)

# The comparison compiles the common kernels, half on each core, so that no worker repeats them.
test: .venv-dev/ready
	.venv-dev/bin/harqenv compare --scenario deadline --sessions 2 --set max_triplets=4 > /dev/null
	.venv-dev/bin/pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

test-slow: .venv-dev/ready
	.venv-dev/bin/pytest -n 2 --dist worksteal -m slow $(ARGS)

test-oldest: .venv-oldest/ready
	.venv-oldest/bin/pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

test-libraries: .venv-libraries/ready
	.venv-libraries/bin/pytest tests/libraries $(ARGS)

lint: .venv-dev/ready
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports --no-cache
	.venv-dev/bin/python scripts/check_source.py

manual: .venv-dev/ready
	.venv-dev/bin/python scripts/make_manual.py

docs: .venv-docs/ready
	.venv-docs/bin/python scripts/make_site.py

benchmark: .venv-dev/ready
	.venv-dev/bin/python scripts/benchmark.py $(GQA) $(ARGS)

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --editable .
	touch $@

.venv-dev/ready: pyproject.toml requirements-dev.txt requirements-tests.txt
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/pip install --quiet --requirement requirements-dev.txt
	touch $@

.venv-oldest/ready: pyproject.toml requirements-tests.txt
	$(PYTHON) -m venv .venv-oldest
	$(PYTHON) scripts/oldest_versions.py > .venv-oldest/oldest.txt
	.venv-oldest/bin/pip install --quiet --requirement requirements-tests.txt --constraint .venv-oldest/oldest.txt
	touch $@

.venv-docs/ready: requirements-docs.txt
	$(PYTHON) -m venv .venv-docs
	.venv-docs/bin/pip install --quiet --requirement requirements-docs.txt
	touch $@

.venv-libraries/ready: pyproject.toml requirements-libraries.txt
	$(PYTHON) -m venv .venv-libraries
	.venv-libraries/bin/pip install --quiet --requirement requirements-libraries.txt
	touch $@
