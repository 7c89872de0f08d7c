"""One collapse's spectrum in comoving terms, by the paper's redshift or the conformal one."""

import numpy as np

from ensemble.nbody.spectrum import energy_spectrum
from ensemble.units import T_ENTRY, Array, scale_factor


def from_emission_time(frequency: Array, spectrum: Array, t_emit: float) -> tuple[Array, Array]:
    """The paper's rule: the whole signal leaves at t_e. Returns x and a dE/dln f."""
    a = scale_factor(t_emit)
    return a * frequency, a * spectrum


def conformal_spectrum(x: Array, q3: Array, t_start: float, t_end: float) -> Array:
    """a dE/dln f at comoving frequencies x, with each moment redshifted by its own a.

    Comoving energy leaves at the rate a² P per unit of conformal time η, so this is the
    spectrum of a Q‴ over η.
    """
    from scipy.interpolate import CubicSpline  # slow to import, and needed only here

    a = scale_factor(np.linspace(t_start, t_end, len(q3)))
    eta = 3 * T_ENTRY * np.sqrt(a)
    even, step = np.linspace(eta[0], eta[-1], len(q3), retstep=True)
    return energy_spectrum(CubicSpline(eta, a[:, None] * q3)(even), float(step), x)
