import numpy as np
import pytest
from scipy import constants
from scipy.integrate import trapezoid

import emdgw
from analysis.background.patches import Patches
from analysis.cosmology.expansion import Expansion
from tests.helpers import TINY, near

STANDARD = Expansion.at(1e-10, 0.3)


def test_average_equals_the_papers_formula_in_si_units(tiny):
    store, G, c = emdgw.open_store(tiny), constants.G, constants.c
    mass, temperature, f0 = 1e-10 * 1.98841e30, 0.3e9 * constants.eV, 6e-5
    rho = np.pi**2 / 30 * 52.411 * temperature**4 / (constants.hbar * c) ** 3
    t_rh, time_unit = 2 / 3 / np.sqrt(8 * np.pi * G * rho / (3 * c**2)), 2 * G * mass / c**3
    volume = mass * 2.9806e12**3 / (rho / c**2)
    critical = 3 * 3.24078e-18**2 * c**2 / (8 * np.pi * G)
    terms = []
    for i in range(12):
        redshift = 2.9806e12 * (t_rh / (store["t_emit"][i] * time_unit)) ** (2 / 3)
        emitted = np.interp(
            f0 * redshift * time_unit, store["frequency"][i], store["spectrum"][i], right=0
        )
        terms.append(
            store["weight_bbks"][i] * emitted * 2 * mass * c**2 / (critical * volume * redshift)
        )
    assert emdgw.analyze(tiny).bbks(f0) == near(np.mean(terms), 5e-3)


def test_error_is_the_scatter_between_replicates(longer):
    patches = Patches.from_ensemble(emdgw.open_store(longer))
    terms = 48 * patches.weights[:, 1, None] * patches.spectra * STANDARD.h2omega
    means = terms.reshape(6, 8, -1).mean(axis=0)
    found = patches.average("doroshkevich", STANDARD)
    np.testing.assert_allclose(found.error, means.std(axis=0, ddof=1) / 8**0.5, rtol=1e-8)


def test_reheating_removes_weight_and_nothing_is_renormalised(longer):
    store = emdgw.open_store(longer)
    mass = 1e-10 * STANDARD.t_reheat / np.median(store["t_emit"])
    result, late = emdgw.analyze(longer, mass=mass), store["t_emit"] > np.median(store["t_emit"])
    removed = result.summary["doroshkevich"]["weight_removed"]["reheating"]
    assert removed == near(store["weight_doroshkevich"][late].sum() / 48, 1e-12)
    comoving = store["energy"] * (1.5 * store["t_emit"]) ** (2 / 3)
    expected = (
        (store["weight_doroshkevich"] * comoving)[~late].sum()
        / 48
        * Expansion.at(mass, 0.3).h2omega
    )
    spectrum = result.doroshkevich
    assert trapezoid(spectrum.h2omega, np.log(spectrum.frequency)) == near(expected, 0.01)


def test_the_alpha_cut_is_reported_and_alpha_limit_does_not_move_it(tmp_path):
    values = TINY | {"population.sigma": 0.3}
    cut = emdgw.run("quick", tmp_path / "a", values).summary["bbks"]
    past = emdgw.run("quick", tmp_path / "b", values | {"population.alpha_limit": 1}).summary[
        "bbks"
    ]
    assert 0 < cut["weight_removed"]["alpha"] < cut["total_weight"]
    assert past["peak_h2omega"] == near(cut["peak_h2omega"], 1e-12)


@pytest.mark.slow
def test_the_quick_ensemble_against_the_reference_values_and_the_table(tmp_path):
    """The Doroshkevich height is not held to its reference: docs/validation.md says why."""
    result = emdgw.run("quick", tmp_path, {"simulation.steps": 120})
    assert result.bbks.peak_h2omega == near(1.43e-14, 0.15)
    for name, frequency in (("bbks", 1.48e-4), ("doroshkevich", 1.2e-4)):
        found = result.spectra[name]
        tabled = emdgw.predict_spectrum(sigma=0.1, mass=1e-10, t_rh=0.3, weighting=name)
        assert found.peak_frequency == near(frequency, 0.15)
        assert found.peak_h2omega == near(tabled.peak_h2omega, 0.1)
