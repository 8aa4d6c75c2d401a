PYTHON ?= python3
VENVS ?= .venvs

.PHONY: demo test lint bench clean

demo: $(VENVS)/verify/ready
	for problem in sch fon pol; do $(VENVS)/verify/bin/epsga run $$problem --paper || exit 1; done
	$(VENVS)/verify/bin/epsga run welded_beam --seed 1 --certificate $(VENVS)/welded_beam.cert
	$(VENVS)/verify/bin/epsga verify $(VENVS)/welded_beam.cert welded_beam

# Idle threads of linear algebra spin, which slows parallel tests and makes benchmarks unfair.
test bench: export OPENBLAS_NUM_THREADS = 1

test: $(VENVS)/dev/ready
	$(VENVS)/dev/bin/python -m pytest -q -n 2

lint: $(VENVS)/dev/ready
	$(VENVS)/dev/bin/ruff check .
	$(VENVS)/dev/bin/ruff format --check .
	$(VENVS)/dev/bin/mypy

bench: $(VENVS)/bench/ready
	$(VENVS)/bench/bin/python -m benchmarks $(SECTIONS)

clean:
	rm -rf .venvs build *.egg-info

# One environment for each extra.
$(VENVS)/%/ready: setup.cfg
	$(PYTHON) -m venv $(VENVS)/$*
	$(VENVS)/$*/bin/python -m pip install --quiet --editable ".[$*]"
	touch $@
