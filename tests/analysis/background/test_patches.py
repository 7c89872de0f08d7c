import numpy as np
import pytest
from scipy import constants
from scipy.integrate import quad, trapezoid
from scipy.interpolate import CubicSpline

import emdgw
from analysis.background.family import Family
from analysis.background.patches import Patches
from analysis.cosmology.expansion import Expansion
from analysis.cosmology.redshift import conformal_spectrum
from analysis.cosmology.thermal import degrees_of_freedom
from analysis.data.published import columns
from analysis.studies.skew_normal import SkewNormal
from analysis.studies.zeldovich import (
    exponential_integral,
    shape_factor,
    spectrum_per_shape_factor,
    zeldovich_averages,
)
from tests.helpers import TINY

STANDARD = Expansion.at(1e-10, 0.3)


def near(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


def test_thermal_history_matches_the_reference_values():
    assert list(degrees_of_freedom(0.3)) == near([52.41, 49.94], 2e-4)
    assert STANDARD.one_plus_z_rh == near(2.981e12, 3e-4)
    assert 2 / 3 / STANDARD.t_reheat == near(1.326e-10, 3e-4)


def test_degrees_of_freedom_follow_a_cubic_spline_through_the_table():
    table, temperature = columns("degrees_of_freedom"), np.geomspace(1e-5, 1e16, 3000)
    spline = CubicSpline(np.log(table[0]), table[1:], axis=1)
    np.testing.assert_allclose(
        degrees_of_freedom(temperature), spline(np.log(temperature)), rtol=1e-3
    )


def test_reheating_time_has_the_papers_coefficient():
    ratio = 2 / 3 / Expansion.at(1e-20, 1e6).t_reheat
    assert ratio / (degrees_of_freedom(1e6)[0] / 106.75) ** 0.5 / 1e-8 == near(21.03, 1e-3)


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


def test_a_family_equals_one_average_at_a_time(longer):
    patches = Patches.from_ensemble(emdgw.open_store(longer))
    masses, f = np.array([1e-10, 1e-4, 0.01, 0.02, 10]), np.geomspace(1e-12, 1e-2, 60)
    together = Family(patches, "bbks", Expansion.at(masses, np.full(5, 0.3)))(f)
    for mass, row in zip(masses, together, strict=True):
        np.testing.assert_allclose(
            row, patches.average("bbks", Expansion.at(mass, 0.3))(f), rtol=1e-6, atol=1e-60
        )
    assert not together[-1].any()


def test_conformal_redshift_weighs_each_moment_by_its_own_scale_factor():
    t = np.linspace(5, 60, 801)
    a = (1.5 * t) ** (2 / 3)
    pulse = np.exp(-((t - 15) ** 2) / 4) * np.cos(3 * t) + np.exp(-((t - 45) ** 2) / 4) * np.cos(
        3 * t
    )
    x = np.geomspace(0.01, 30, 2000)
    spectrum = conformal_spectrum(x, np.outer(pulse, [1, -1, 0, 0, 0, 0]), 5, 60)
    assert trapezoid(spectrum, np.log(x)) == near(trapezoid(a * 2 * pulse**2 / 5, t), 2e-3)
    direct = [
        abs(trapezoid(pulse * np.exp(-4j * np.pi * k * a**0.5), t)) ** 2 * 0.8 * k for k in x[::20]
    ]
    assert np.abs(spectrum[::20] - direct).max() < 3e-3 * spectrum.max()


@pytest.mark.parametrize("y", [0.05, 1, 7.9, 8.1, 60])
def test_exponential_integral_matches_quadrature(y):
    cos, sin = (
        quad(lambda u: u ** (-1 / 3), 1, np.inf, weight=w, wvar=y)[0] for w in ("cos", "sin")
    )
    assert exponential_integral(np.array([y]))[0] == near(cos - 1j * sin, 1e-7)


def test_zeldovich_spectrum_matches_the_transform_of_the_ellipsoid():
    axes, f = np.array([0.2, 0.1, -0.05]), np.array([0.003, 0.05, 0.4])
    t = np.linspace(2 / 3, 2 / 3 * 0.2**-1.5, 2001)

    def quadrupole(time):
        a = (1.5 * time[:, None]) ** (2 / 3)
        squares = (a * (1 - a * axes)) ** 2
        return 0.5 / 15 * (3 * squares - squares.sum(axis=1, keepdims=True))

    q3 = sum(w * quadrupole(t + k * 0.005) for k, w in ((2, 1), (1, -2), (-1, 2), (-2, -1))) / (
        2 * 0.005**3
    )
    direct = [
        0.4 * k * (abs(trapezoid(q3.T * np.exp(-2j * np.pi * k * t), t)) ** 2).sum() for k in f
    ]
    assert list(shape_factor(*axes) * spectrum_per_shape_factor(f, 0.2)) == near(direct, 1e-3)


@pytest.mark.parametrize(
    ("sigma", "name", "height", "frequency"),
    [
        (0.1, "bbks", 3.92e-17, 1.86e-5),
        (0.1, "doroshkevich", 7.21e-16, 1.51e-5),
        (0.01, "bbks", 1.53e-19, 5.5e-6),
        (0.01, "doroshkevich", 2.67e-18, 4.7e-6),
    ],
)
def test_zeldovich_averages_match_the_reference_values(sigma, name, height, frequency):
    found = zeldovich_averages(sigma, STANDARD)[name]
    assert (found.peak_h2omega, found.peak_frequency) == near((height, frequency), 0.02)


def test_skew_normal_fit_recovers_its_curve_and_differentiates_it():
    t, true = np.linspace(0, 10, 1001), SkewNormal(-2.0, 6.0, 2.0, -3.0)
    assert vars(SkewNormal.fit(t, true.derivative(t))) == near(vars(true), 1e-5)
    numerical = np.diff(true.derivative(t), 3) / 0.01**3
    np.testing.assert_allclose(true.derivative(t[1:-2] + 0.005, 3), numerical, atol=1e-3)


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
