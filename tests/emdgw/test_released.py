"""What release 1.0.0 offered and wrote must keep working."""

import inspect
import json
import runpy
import shutil
import subprocess
import sys
import types

import numpy as np
import pytest

import emdgw
from tests.helpers import DATA, TINY, cli
from tests.interface import interface, members

RELEASED = json.loads((DATA / "released.json").read_text())
OLD = DATA / "format-1"


@pytest.fixture(scope="module")
def now():
    return interface()


def assert_takes_the_same_calls(old, new):
    positional = [each for each in old if each[1] != "KEYWORD_ONLY"]
    assert [each[:2] for each in new[: len(positional)]] == [each[:2] for each in positional]
    defaults = {name: default for name, _, default in new}
    for name, _, default in old:
        found = defaults.pop(name)
        assert default in (None, found), name
    assert None not in defaults.values(), "a new parameter needs a default"


def test_every_released_name_is_still_public(now):
    assert set(RELEASED["names"]) <= set(now["names"])


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_a_released_function_takes_the_same_calls(now, name):
    assert_takes_the_same_calls(RELEASED["functions"][name], now["functions"][name])


@pytest.mark.parametrize("name", RELEASED["classes"])
def test_a_released_class_keeps_its_members(name):
    found = members(getattr(emdgw, name))
    for member, parameters in RELEASED["classes"][name].items():
        assert member in found
        if parameters:
            assert_takes_the_same_calls(parameters, found[member])


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_a_released_command_keeps_its_flags_and_defaults(now, name):
    old, new = RELEASED["commands"][name], now["commands"][name]
    for flag, was in old.items():
        assert new[flag] in (was, was | {"required": False}), flag
    assert not any(new[flag]["required"] for flag in new.keys() - old.keys())


def test_every_released_config_key_keeps_its_default(now):
    assert {key: now["config"].get(key) for key in RELEASED["config"]} == RELEASED["config"]


def test_importing_the_package_loads_neither_numba_nor_mpi_nor_matplotlib():
    check = "import emdgw, sys; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", check], text=True).split())
    assert "emdgw" in loaded
    assert not loaded & {"numba", "mpi4py", "matplotlib"}


@pytest.mark.parametrize("name", sorted(set(emdgw.__all__) - {"__version__"}))
def test_a_public_docstring_describes_every_parameter(name):
    value = getattr(emdgw, name)
    assert value.__doc__
    if inspect.isfunction(value):
        section = inspect.getdoc(value).partition("Parameters\n----------\n")[2].split("\n\n")[0]
        heads = ", ".join(line for line in section.splitlines() if not line.startswith(" "))
        assert set(heads.split(", ")) - {""} == set(inspect.signature(value).parameters)


def test_a_table_of_format_1_gives_what_it_gave():
    table = emdgw.load_table(OLD / "table.h5")
    found = emdgw.predict_spectrum(sigma=0.07, mass=1e-10, t_rh=0.3, table=table)
    assert found.peak_h2omega == pytest.approx(6.0332069352562006e-15, rel=1e-6, abs=0)


def test_a_run_that_the_release_stopped_goes_on_from_its_checkpoint(tiny, tmp_path):
    folder = shutil.copytree(OLD / "stopped", tmp_path / "run")
    values = [f"--set={k}={v}" for k, v in (TINY | {"population.realizations": 1}).items()]
    done = cli("run", "quick", "-o", folder, *values, fault="count_steps")
    assert done.stderr.count("step ") == 60 - 31
    resumed, whole = (emdgw.open_store(each)["energy"][0] for each in (folder, tiny))
    assert resumed == pytest.approx(whole, rel=1e-4)  # It was saved on some other CPU.


def test_a_model_file_that_the_release_exported_still_runs(monkeypatch):
    utilities = types.SimpleNamespace(prior=lambda *ends: ends)
    monkeypatch.setitem(sys.modules, "ptarcade.models_utils", utilities)
    spectrum, f = runpy.run_path(OLD / "ptarcade_model.txt")["spectrum"], np.array([2e-9, 4e-9])
    expected = emdgw.predict(f, sigma=0.1, mass=1, t_rh=0.01).h2omega
    np.testing.assert_allclose(spectrum(f, -1, 0, -2), expected)
