PYTHON ?= python3
VENV ?= .venv
# An MPI from PyPI is added only where there is none: it would shadow a cluster's own.
EXTRAS ?= test$(if $(shell command -v mpiexec),,$(comma)mpich)
PYTEST_ARGS ?= -m "not slow"
comma := ,
INSTALLED := $(VENV)/installed-$(subst $(comma),-,$(EXTRAS))

.PHONY: demo test install

demo: install
	$(VENV)/bin/emdgw run quick -o runs/quick

test: install
	$(VENV)/bin/python -m pytest -n 2 $(PYTEST_ARGS)

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@
