BIN := .venv/bin

.PHONY: install demo test lint notebooks course docs gallery calibrate bench

install: .venv/installed

.venv/installed: pyproject.toml
	@test -x $(BIN)/python || { python=$$(sh .ci/find-python) && "$$python" -m venv .venv; }
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@

demo: install
	$(BIN)/zoo fit seird_intervention ebola_kikwit_1995 --set intervention=1995-05-10 --seed 1 --out results
	$(BIN)/zoo fit seird_intervention ebola_kikwit_1995 --set intervention=1995-05-10 --end 1995-05-17 --seed 1 --out results/mid-outbreak

test: install
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	sh .ci/check-source

notebooks: install
	$(BIN)/python -m tests.course.run

course: install
	$(BIN)/zoo course lessons --solutions
	$(BIN)/jupyter lab lessons

docs: install
	$(BIN)/python -m docs.website

gallery: install
	$(BIN)/python docs/images/draw.py

calibrate: install
	$(BIN)/python -m tests.evaluation.calibration.table

bench: install
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[bench]'
	@for script in tests/benchmarks/bench_*.py; do echo "== $$script"; $(BIN)/python -m tests.benchmarks.$$(basename $$script .py) || exit 1; done
