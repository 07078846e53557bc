PYTHON ?= python3
# Packages are installed uncompiled, so without a cache every process would compile them again.
unexport PYTHONDONTWRITEBYTECODE
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(<D)/bin/python -m pytest -q
# micromamba, mamba or conda, whichever is found first.
CONDA ?= $(firstword $(foreach name,micromamba mamba conda,$(shell command -v $(name))))
CURRENT_CMDSTAN = $(CURDIR)/.venv-cmdstan
WITH_CURRENT_CMDSTAN = $(CONDA) run -p "$(CURRENT_CMDSTAN)" env
WITH_OLDEST_CMDSTAN = folder="$$($(<D)/bin/python scripts/find_cmdstan.py)" && CMDSTAN="$$folder"

# What each environment holds besides the package. They are made when first needed.
.venv-demo/ready: PACKAGES = -e '.[demo]'
.venv-test/ready: PACKAGES = -e '.[test]'
.venv-lint/ready: PACKAGES = -e '.[lint]'
.venv-benchmark/ready: PACKAGES = -e '.[benchmark]'
.venv-chronos/ready: PACKAGES = -e . chronos-forecasting==3.0.0 torch==2.13.0
# cmdstanpy 1.3 is the last to drive the CmdStan on PyPI.
.venv-old/ready: PACKAGES = -e '.[excel,holidays,parquet]' hypothesis pytest pytest-xdist 'pandas<3' 'cmdstanpy<2'

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --no-compile $(PACKAGES)
	touch $@

.venv-test/browser-ready: .venv-test/ready
	$(@D)/bin/python -m pip install --quiet --no-compile -e '.[browser]'
	touch $@

.venv-cmdstan/ready:
	$(if $(CONDA),,$(error Install micromamba or conda, or run `make test-oldest-cmdstan`))
	$(CONDA) create --yes --quiet -p "$(CURRENT_CMDSTAN)" --override-channels -c conda-forge cmdstan
	touch $@

.PHONY: demo test test-slow test-browser test-pandas2 test-cmdstan test-packaging test-exhaustive \
	test-exhaustive-cmdstan test-oldest-cmdstan lint benchmark benchmark-wide benchmark-published \
	benchmark-moments benchmark-panels benchmark-wider-panels benchmark-denominators \
	benchmark-chronos

demo: .venv-demo/ready
	$(<D)/bin/sktime-murphet $(if $(CSV),"$(CSV)") --output forecast.png --report report.html $(ARGS)

test: .venv-test/ready
	$(PYTEST) -n auto

test-slow: .venv-test/ready
	$(PYTEST) -n auto -m slow

test-browser: .venv-test/browser-ready
	$(PYTEST) -m browser tests/report/test_page.py

test-pandas2: .venv-old/ready
	$(PYTEST) -n auto tests/data tests/io tests/model/test_holidays.py tests/saving/test_saving.py \
		tests/forecast/test_update.py tests/interface/test_released.py \
		tests/interface/test_calendars.py tests/interface/test_retail_calendar.py \
		-m 'not exhaustive' -k "not (demo or every_key or panel_is_read_back or refits_like or new_process)"

test-cmdstan: .venv-test/ready .venv-cmdstan/ready
	$(WITH_CURRENT_CMDSTAN) $(PYTEST) -m 'cmdstan and not exhaustive' tests/inference/test_cmdstan.py

test-oldest-cmdstan: .venv-old/ready
	$(WITH_OLDEST_CMDSTAN) $(PYTEST) -m 'cmdstan and not exhaustive' tests/inference/test_cmdstan.py

test-exhaustive: .venv-test/ready test-exhaustive-cmdstan test-oldest-cmdstan
	$(PYTEST) -n auto -m 'exhaustive and not cmdstan'

test-exhaustive-cmdstan: .venv-test/ready .venv-cmdstan/ready
	$(WITH_CURRENT_CMDSTAN) $(PYTEST) -n 2 -m 'cmdstan and exhaustive' tests/inference/test_cmdstan.py

test-packaging: .venv-test/ready
	$(PYTEST) -n 2 -m packaging tests/project/test_packaging.py

lint: .venv-lint/ready
	$(<D)/bin/ruff check .
	$(<D)/bin/ruff format --check .
	$(<D)/bin/mypy
	$(<D)/bin/lint-imports --no-cache

benchmark: .venv-benchmark/ready
	$(<D)/bin/python -m benchmarks.accuracy $(if $(DATA),"$(DATA)") $(ARGS)

benchmark-wide: .venv-benchmark/ready
	$(<D)/bin/python -m benchmarks.wide "$(DATA)" $(ARGS)

benchmark-published: .venv-benchmark/ready
	$(<D)/bin/python -m benchmarks.published

benchmark-moments: .venv-benchmark/ready
	$(<D)/bin/python -m benchmarks.moments "$(DATA)"

benchmark-denominators: .venv-benchmark/ready
	$(<D)/bin/python -m benchmarks.denominators "$(DATA)"

benchmark-panels: .venv-benchmark/ready
	$(<D)/bin/python -m benchmarks.panels "$(DATA)" $(ARGS)

benchmark-wider-panels: .venv-benchmark/ready
	$(<D)/bin/python -m benchmarks.wider_panels "$(DATA)" $(ARGS)

benchmark-chronos: .venv-chronos/ready
	$(<D)/bin/python -m benchmarks.chronos_scores "$(DATA)" $(ARGS)
