PYTHON ?= python3
CORES ?= all
# A command that runs its arguments against a SLURM. Leave it empty on a real cluster.
WITH_SLURM ?= ../shared/slurm-one-node
# Some of oldest, newest and windows, for `make portability`; by default all.
CASES ?=
BENCHMARKS ?= $(wildcard benchmarks/*.py)

BIN := .venv/bin
READY := .venv/.installed

.PHONY: run test quick portability bench calibrate slurm docs

run: $(READY)
	$(BIN)/stopover run . --cores $(CORES)

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m 'not long'

quick: $(READY)
	$(BIN)/pytest --numprocesses 2 --quiet -m 'not slow and not long'

portability: $(READY)
	PYTHONPATH=tests/helpers $(BIN)/python tests/portability/try_installs.py $(CASES)

bench: $(READY)
	@missed=0; for script in $(BENCHMARKS); do \
		echo "== $$script"; $(BIN)/python $$script || missed=1; \
	done; exit $$missed

calibrate: $(READY)
	@missed=0; \
	$(BIN)/pytest --numprocesses 2 --quiet -m long || missed=1; \
	$(BIN)/python calibration/default/answers.py || missed=1; \
	$(BIN)/python calibration/default/tags_and_sites.py tags || missed=1; \
	$(BIN)/python calibration/totals.py || missed=1; \
	$(BIN)/python calibration/stays.py || missed=1; \
	$(BIN)/python calibration/sbc.py || missed=1; \
	for study in intervals returns; do \
		$(BIN)/stopover run calibration/$$study --cores $(CORES) || missed=1; \
	done; exit $$missed

slurm: $(READY)
	PYTHONPATH=tests/helpers $(WITH_SLURM) $(BIN)/python tests/workflow/compare_slurm.py

docs: $(READY)
	$(BIN)/python docs/write_configuration.py
	dot -Tsvg docs/rules.dot -o docs/rules.svg

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info < (3, 15) or sys.exit("Stopover needs Python 3.11 to 3.14: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	@# Where Python may not write bytecode, every job would otherwise parse the library anew.
	$(BIN)/python -m compileall -q stopover_core
	touch $@
