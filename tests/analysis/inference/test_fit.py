import os
from pathlib import Path

import numpy as np
import pytest

import emdgw
from analysis.inference.fit_summary import power_law_fit
from analysis.inference.free_spectrum import FreeSpectrum
from tests.helpers import ROOT, cli

NANOGRAV = Path(os.environ.get("EMDGW_NG15", ROOT.parent / "shared/data/check/ng15_free_spectrum"))
F = np.arange(1, 15) * 1.9768e-9
TRUE = {"sigma": 0.15, "mass": 0.5, "t_rh": 0.008}


def injected(folder, h2omega):
    """A free spectrum that has measured this signal to 0.05 dex in ρ."""
    log10_rho = np.log10(h2omega * 3.2408e-18**2 * F[0] / (8 * np.pi**4 * F**5)) / 2
    grid = np.linspace(-14, -4, 2001)
    np.save(folder / "density.npy", -0.5 * ((grid - log10_rho[None, :, None]) / 0.05) ** 2)
    np.save(folder / "freqs.npy", F)
    np.save(folder / "log10rhogrid.npy", grid)
    return folder


@pytest.mark.skipif(not NANOGRAV.exists(), reason="set EMDGW_NG15 to NANOGrav's free spectrum")
def test_likelihood_gives_the_known_power_law_on_real_data():
    found = power_law_fit(FreeSpectrum.read(NANOGRAV))
    expected = pytest.approx([2.19e-15, 1.68e-15, 2.59e-15], rel=0.01, abs=0)
    assert [found[key] for key in ("median", "low_90", "high_90")] == expected


@pytest.mark.parametrize("sigma", [TRUE["sigma"], None], ids=["fixed sigma", "free sigma"])
def test_an_injected_signal_is_recovered(tmp_path, sigma):
    data = injected(tmp_path, emdgw.predict(F, **TRUE).h2omega)
    found = emdgw.fit(data, sigma=sigma, points=80, output=tmp_path).summary()
    assert found["reaches_data"]
    assert ("sigma" in found["parameters"]) == (sigma is None)
    truth = dict(
        zip(("sigma", "horizon_mass", "reheating_temperature"), TRUE.values(), strict=True)
    )
    for name, interval in found["parameters"].items():
        assert interval["low_90"] < truth[name] < interval["high_90"]
        assert sigma is None or interval["high_90"] < 2 * interval["low_90"]


def test_a_model_that_cannot_reach_the_data_says_so_and_quotes_nothing(tmp_path):
    data = injected(tmp_path, 1e-9 * (F / F[0]) ** (2 / 3))
    done = cli("fit", "--data", data, "--sigma", "0.001", "--points", "30", "-o", tmp_path)
    assert "cannot reach the data" in done.stdout
    assert "90%" not in done.stdout


def test_a_broken_free_spectrum_is_refused(tmp_path):
    with pytest.raises(emdgw.InputError, match=r"freqs\.npy"):
        emdgw.fit(tmp_path)
    np.save(injected(tmp_path, 1e-9 * np.ones(14)) / "freqs.npy", F[:5])
    with pytest.raises(emdgw.InputError, match="5 frequencies"):
        emdgw.fit(tmp_path)
