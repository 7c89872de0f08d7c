"""Results in a notebook: what they print, and how they draw on the user's axes."""

import matplotlib
import numpy as np
import pytest
from cycler import cycler
from matplotlib import pyplot
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import emdgw

POINT = {"sigma": 0.003, "mass": 1e-12, "t_rh": 100}
STYLE = {"axes.prop_cycle": cycler(color=["#123456", "#654321"]), "lines.linewidth": 3.5}


@pytest.fixture(scope="module")
def posterior(tmp_path_factory):
    """A fit to a free spectrum that has measured one of our signals to 0.1 dex in ρ."""
    folder, f = tmp_path_factory.mktemp("pulsars"), np.arange(1, 15) * 1.9768e-9
    signal = emdgw.predict(f, sigma=0.15, mass=0.5, t_rh=0.008).h2omega
    log10_rho = np.log10(signal * 3.2408e-18**2 * f[0] / (8 * np.pi**4 * f**5)) / 2
    grid = np.linspace(-14, -4, 501)
    np.save(folder / "density.npy", -0.5 * ((grid - log10_rho[None, :, None]) / 0.1) ** 2)
    np.save(folder / "freqs.npy", f)
    np.save(folder / "log10rhogrid.npy", grid)
    return emdgw.fit(folder, sigma=0.15, points=30)


@pytest.fixture(scope="module")
def results(posterior):
    return {
        "spectrum": emdgw.predict_spectrum(**POINT),
        "verdict": emdgw.verdict(**POINT),
        "scan": emdgw.scan(sigma=0.01, detectors=["LISA", "ET"], points=20),
        "posterior": posterior,
    }


@pytest.mark.parametrize("name", ["spectrum", "verdict", "scan", "posterior"])
def test_a_result_draws_on_the_users_axes_and_leaves_their_settings_alone(results, name):
    with matplotlib.rc_context(STYLE):
        before, figure = dict(matplotlib.rcParams), Figure()
        mine, other = figure.subplots(1, 2)
        mine.set(xlabel="mine", title="my title")
        assert results[name].plot(mine) is mine
        assert dict(matplotlib.rcParams) == before
    assert mine.has_data()
    assert not other.has_data()
    assert (mine.get_xlabel(), mine.get_title()) == ("mine", "my title")
    assert mine.get_ylabel()
    assert not pyplot.get_fignums()


def test_spectra_take_the_users_colours_in_turn_and_their_options(results):
    with matplotlib.rc_context(STYLE):
        axes = Figure().subplots()
        results["spectrum"].plot(axes, label="first")
        results["spectrum"].plot(axes, label="second", lw=1)
    lines, labels = axes.get_legend_handles_labels()
    assert labels == ["first", "second"]
    assert [to_hex(line.get_color()) for line in lines] == ["#123456", "#654321"]
    assert [line.get_linewidth() for line in lines] == [3.5, 1]


def test_without_axes_it_draws_on_the_current_ones(results):
    figure, axes = pyplot.subplots()
    try:
        assert results["spectrum"].plot() is axes
    finally:
        pyplot.close(figure)


def test_results_print_their_point_and_no_arrays(results, tiny):
    spectrum, run = results["spectrum"], emdgw.analyze(tiny)
    assert f"{spectrum.peak_h2omega:.3g}" in repr(spectrum)
    assert f"{run.bbks.peak_h2omega:.3g}" in repr(run)
    assert "verdict: allowed" in repr(results["verdict"])
    assert "LISA, ET" in repr(results["scan"])
    assert "horizon_mass" in repr(results["posterior"])
    others = [run, emdgw.open_store(tiny), emdgw.load_table(), *emdgw.detectors(["LISA"])]
    for each in [*results.values(), *others]:
        assert "array(" not in repr(each)
        assert " at 0x" not in repr(each)


def test_a_fit_cites_its_data(posterior):
    assert "@misc{NANOGravSpectra," in emdgw.bibtex(posterior)
