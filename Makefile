PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

# A sourced ROS 2 is used as it is, with the system's Python packages. Otherwise pip brings one.
ifdef ROS_DISTRO
VENV_FLAGS := --system-site-packages
PIP_FLAGS := --no-build-isolation
endif

# The Python of each Ubuntu release. .ci/ubuntu-RELEASE.txt has the versions of its libraries.
PYTHON_22.04 ?= python3.10
PYTHON_24.04 ?= python3.12

.PHONY: setup demo test test-long test-ubuntu offline-wheel lint clean

setup: $(INSTALLED)

$(INSTALLED): setup.py pyproject.toml CMakeLists.txt package.xml $(wildcard msg/*.msg tools/*.*)
	@echo "Installing into .venv and generating the messages, which takes a few minutes."
	$(PYTHON) -m venv $(VENV_FLAGS) .venv
	$(BIN)/python -m pip install --quiet 'setuptools>=77' 'packaging>=24.2'
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable '.[dev]'
	touch $@

demo: setup
	$(BIN)/bpmf demo

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Two files at a time: each test over DDS has a ROS domain of its own.
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile

test: lint
	$(PYTEST) -m 'not long'

test-long: setup
	$(PYTEST) -m long

# The offline tests, on the package as pip installs it without ROS. Numerics that pass on the oldest
# and on the newest libraries need no third run, so 24.04 gets what draws, reads and writes.
# test/cli runs a whole study.
TESTS_22.04 := test $(addprefix --ignore=test/,benchmarks ros study)
TESTS_24.04 := $(addprefix test/,cli compatibility evaluation files recordings report \
	simulation/test_scene.py test_api.py)

test-ubuntu:
	$(MAKE) --jobs 2 --output-sync test-ubuntu-22.04 test-ubuntu-24.04

offline-wheel:
	rm -rf build/lib dist/offline
	BPMF_WITHOUT_ROS=1 $(PYTHON) -m pip wheel --quiet --no-deps --wheel-dir dist/offline .

test-ubuntu-%: .ci/ubuntu-%.txt offline-wheel
	$(PYTHON_$*) -m venv --clear .venv-$*
	CFLAGS='-O1 -g0' MPLSETUPCFG=$(CURDIR)/.ci/mplsetup.cfg .venv-$*/bin/python -m pip install \
		--quiet --no-compile --constraint $< dist/offline/*.whl hypothesis pytest
	.venv-$*/bin/pytest $(TESTS_$*)

clean:
	rm -rf .venv .venv-* build dist demo *.egg-info
	rm -rf bpmf_localization/msg bpmf_localization/*.so bpmf_localization/ros/_fallback
