# Each target installs what it needs into $(VENV). Only Python 3.10 or newer is assumed.
VENV ?= .venv
PINNED_VENV ?= .venv-pinned
BOOTSTRAP_PYTHON ?= python3
PYTHON = $(VENV)/bin/python

.PHONY: demo test lint bench apk pinned models

demo: $(VENV)/.base
	$(PYTHON) -m smsaf_tf demo

# make test ARGS="tests/runtime -x"
test: $(VENV)/.dev
	$(PYTHON) -m pytest $(ARGS)

lint: $(VENV)/.dev
	$(PYTHON) -m ruff check .
	$(PYTHON) -m mypy

# make bench ARGS="--data_dir=CALLS --model=aec,mine.tflite"
bench: $(VENV)/.bench
	@$(PYTHON) -c "import ctypes.util, sys; sys.exit(not ctypes.util.find_library('speexdsp'))" \
		|| { apt-get update -qq && apt-get install -y -qq libspeexdsp1; } \
		|| echo "SpeexDSP is left out. To include it: sudo apt-get install libspeexdsp1, or brew install speexdsp"
	$(PYTHON) -m benchmarks $(ARGS)

# Rebuilds the shipped .tflite files from their checkpoints.
models: $(VENV)/.dev
	for name in $$(ls export/checkpoints); do \
		$(PYTHON) -m smsaf_tf export --model=$$name --out=smsaf_tf/runtime/shipped/$$name.tflite || exit 1; \
	done
	$(PYTHON) -m smsaf_tf export --model=gsc --canceller=aec --out=smsaf_tf/runtime/shipped/gsc-echo.tflite
	$(PYTHON) -m smsaf_tf export --model=gsc --canceller=aec --microphones=4 --out=smsaf_tf/runtime/shipped/gsc-echo-4.tflite

# Needs Debian 12, and installs its cross compiler and APK tools.
apk: $(VENV)/.base
	$(PYTHON) -m android_demo.tools.build_apk

# A second environment, with tensorflow-io and tflite-runtime. It needs Python 3.10 or 3.11 on Linux.
pinned: $(PINNED_VENV)/.pinned

$(PINNED_VENV)/.pinned: requirements-pinned.txt setup.py
	$(BOOTSTRAP_PYTHON) -m venv $(PINNED_VENV)
	$(PINNED_VENV)/bin/python -m pip install --quiet --no-compile --requirement requirements-pinned.txt
	$(PINNED_VENV)/bin/python -m pip install --quiet --no-deps --editable .
	@touch $@

$(VENV)/pyvenv.cfg:
	$(BOOTSTRAP_PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.base: setup.py | $(VENV)/pyvenv.cfg
	$(PYTHON) -m pip install --quiet --editable .
	@touch $@

$(VENV)/.bench: setup.py | $(VENV)/pyvenv.cfg
	$(PYTHON) -m pip install --quiet --editable ".[bench]"
	@touch $(VENV)/.base $@

$(VENV)/.dev: setup.py | $(VENV)/pyvenv.cfg
	$(PYTHON) -m pip install --quiet --editable ".[train,bench,dev]"
	@touch $(VENV)/.base $(VENV)/.bench $@
