import numpy as np
import pytest

import emdgw


@pytest.fixture(scope="session")
def pulsars(tmp_path_factory):
    """A free spectrum of the model's own signal, with reheating right at the 4 MeV bound."""
    folder, f, grid = (
        tmp_path_factory.mktemp("pulsars"),
        np.arange(1, 15) * 2e-9,
        np.linspace(-14, -4, 400),
    )
    h2omega = emdgw.predict(f, sigma=0.1, mass=15, t_rh=4e-3).h2omega
    log10_rho = np.log10(h2omega * 3.2408e-18**2 * f[0] / (8 * np.pi**4 * f**5)) / 2
    density = np.maximum(-(((grid - log10_rho[:, None]) / 0.3) ** 2) / 2, -30)
    for name, values in {"freqs": f, "log10rhogrid": grid, "density": density[None]}.items():
        np.save(folder / f"{name}.npy", values)
    return folder
