import json
import runpy
import sys
import types
from dataclasses import replace

import numpy as np
import pytest

import emdgw
from analysis.data.published import DATA
from tests.helpers import TINY, cli, invoke

STANDARD = {"mass": 1e-10, "t_rh": 0.3}


def test_the_shipped_table_is_small_and_made_by_its_preset():
    preset = emdgw.load_config("table", {"population.alpha_limit": 1})
    assert emdgw.load_table().config == preset
    assert (DATA / "patch_table.h5").stat().st_size < 2e6


def test_the_shipped_table_matches_what_the_code_simulates_today(tmp_path):
    emdgw.run("table", tmp_path, {"population.realizations": 2})
    store, patches = emdgw.open_store(tmp_path), emdgw.load_table().patches(0.1)
    np.testing.assert_allclose(store["t_emit"], patches.t_emit[:2], rtol=0.01)
    peaks = store["spectrum"].max(axis=1) * (1.5 * store["t_emit"]) ** (2 / 3)
    np.testing.assert_allclose(peaks, patches.spectra[:2].max(axis=1), rtol=0.02)


@pytest.mark.parametrize(
    ("sigma", "height", "frequency"), [(0.1, 1.43e-14, 1.48e-4), (0.01, 1.08e-16, 5.1e-5)]
)
def test_bbks_peak_matches_the_reference_values(sigma, height, frequency):
    found = emdgw.predict_spectrum(sigma=sigma, **STANDARD)
    assert (found.peak_h2omega, found.peak_frequency) == pytest.approx(
        (height, frequency), rel=0.15, abs=0
    )


def test_small_sigma_follows_the_newtonian_scaling():
    low, high = (emdgw.predict_spectrum(sigma=s, **STANDARD) for s in (1e-4, 4e-4))
    assert high.peak_h2omega / low.peak_h2omega == pytest.approx(4**2.5, rel=0.01)
    assert high.peak_frequency / low.peak_frequency == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("weighting", ["bbks", "doroshkevich"])
def test_a_level_left_out_is_recovered_down_the_steep_side_of_the_peak(weighting):
    whole = emdgw.load_table()
    kept = whole.sigmas != 0.04
    levels = {name: getattr(whole, name)[kept] for name in ("sigmas", "log_spectra", "t_emit")}
    direct, found = (
        emdgw.predict_spectrum(sigma=0.04, weighting=weighting, table=table, **STANDARD)
        for table in (whole, replace(whole, **levels))
    )
    strong = direct.h2omega > 0.01 * direct.peak_h2omega
    assert kept.sum() == len(kept) - 1
    np.testing.assert_allclose(found.h2omega[strong], direct.h2omega[strong], rtol=0.03)


def test_a_users_table_matches_a_direct_ensemble_between_its_levels(tmp_path):
    values = TINY | {
        "population.realizations": 24,
        "simulation.softening": 0.25,
        "simulation.steps": 200,
    }
    table = emdgw.load_table(emdgw.build_table("quick", tmp_path, values, sigmas=[0.2, 0.27, 0.35]))
    direct = emdgw.run("quick", tmp_path / "direct", values | {"population.sigma": 0.32})
    assert direct.summary["bbks"]["weight_removed"]["alpha"] > 0
    for name, spectrum in direct.spectra.items():
        strong = spectrum.h2omega > 0.1 * spectrum.peak_h2omega
        found = emdgw.predict(
            spectrum.frequency[strong], sigma=0.32, weighting=name, table=table, **STANDARD
        )
        np.testing.assert_allclose(found.h2omega, spectrum.h2omega[strong], rtol=0.03)
        np.testing.assert_allclose(found.error, spectrum.error[strong], rtol=0.2)


@pytest.mark.parametrize(
    "change",
    [{"sigma": 0.31}, {"sigma": 9e-5}, {"sigma": np.nan}, {"mass": -1}, {"weighting": "x"}],
)
def test_predict_refuses_what_it_cannot_answer(change):
    with pytest.raises(emdgw.InputError, match=next(iter(change))):
        emdgw.predict(1e-4, **{"sigma": 0.1} | STANDARD | change)


def test_early_reheating_leaves_no_signal():
    assert emdgw.predict([1e-9, 1e-6], sigma=0.1, mass=1, t_rh=10).h2omega.tolist() == [0, 0]
    assert (
        "before any collapse" in invoke("predict", "--mass", "1", "--t-rh", "10", expect=2).stderr
    )


def test_the_command_imports_neither_numba_nor_mpi():
    done = cli(
        "predict",
        "--sigma",
        "0.05",
        "--t-rh",
        "300 MeV",
        "--json",
        env={"PYTHONPROFILEIMPORTTIME": "1"},
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"numba", "mpi4py.MPI", "matplotlib"}
    expected = emdgw.predict_spectrum(sigma=0.05, **STANDARD).peak_summary()
    assert json.loads(done.stdout)["bbks"] == pytest.approx(expected, abs=0)


def test_the_ptarcade_model_is_positive_over_its_whole_prior(tmp_path, monkeypatch):
    invoke("export", "ptarcade", "-o", tmp_path / "model.py")
    monkeypatch.setitem(
        sys.modules, "ptarcade.models_utils", types.SimpleNamespace(prior=lambda _, *ends: ends)
    )
    model, f = runpy.run_path(tmp_path / "model.py"), np.arange(1, 15) * 2e-9
    for corner in np.ndindex(2, 2, 2):
        values = {
            name: ends[k]
            for (name, ends), k in zip(model["parameters"].items(), corner, strict=True)
        }
        assert (model["spectrum"](f, **values) > 0).all()
    expected = emdgw.predict(f, sigma=0.1, mass=1, t_rh=0.01).h2omega
    np.testing.assert_allclose(model["spectrum"](f, -1, 0, -2), expected, atol=1e-39)
