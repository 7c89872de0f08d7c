"""The field config that would simulate a user's own spectrum."""

import math
from pathlib import Path

import numpy as np

from analysis.cosmology.primordial import wavenumber
from analysis.outputs import write_csv
from emdgw.api.point import Point
from ensemble.config.loading import config_from
from ensemble.config.writing import to_toml
from ensemble.errors import InputError
from ensemble.files import make_folder, write_whole
from ensemble.models.field import require_fit
from ensemble.population.variance import Variance, cut_at

_LEFT_OUT = 0.02  # of the variance, at either end
_PER_WAVELENGTH, _PER_SHORTEST = 24, 6  # particles along the central and the shortest wave
_MOST_PARTICLES = 512  # along a side: about 100 GB, which one large node has
_MOST_WAVELENGTHS = 32
_LOWEST_MODE = 0.62  # A box holds waves down to this share of its first mode.


def _box_for(variance: Variance) -> tuple[int, int]:
    """The wavelengths and the particles along a side that hold a spectrum."""
    wavelengths = max(3, math.ceil(_LOWEST_MODE / variance.quantile(_LEFT_OUT)))
    along = max(_PER_WAVELENGTH, _PER_SHORTEST * variance.quantile(1 - _LEFT_OUT))
    return wavelengths, 8 * math.ceil(wavelengths * along / 8)


def _is_feasible(variance: Variance) -> bool:
    wavelengths, particles = _box_for(variance)
    return wavelengths <= _MOST_WAVELENGTHS and particles <= _MOST_PARTICLES


def _useful_cut(variance: Variance, k: float) -> float:
    """The highest of some cuts, in the unit of k, after which a box holds the spectrum."""
    q = np.exp(variance.log_q)
    for share in 0.5 ** np.arange(1, 30):
        cut = variance.quantile(share)
        if _is_feasible(Variance.of_spectrum(*cut_at(q, variance.density / q**4, cut))[0]):
            break
    return cut * k


def write_field_config(point: Point, folder: Path) -> str:
    """Write field.toml, with the spectrum beside it if that is no lognormal. Returns the advice.

    Raises
    ------
    InputError
        If no box could hold the spectrum, with a cut in k that would let one.
    """
    assert point.perturbations is not None
    found = point.perturbations
    variance, k = found.variance, wavenumber(point.mass, point.t_rh)
    if not _is_feasible(variance):
        raise InputError(
            f"the spectrum is too broad for a table or a box: its variance spans a factor of "
            f"{variance.quantile(1 - _LEFT_OUT) / variance.quantile(_LEFT_OUT):.3g} in k. Given as "
            f"--spectrum, a cut at --k-max {_useful_cut(variance, k):.4g} would let a box hold it"
        )
    wavelengths, particles = _box_for(variance)
    values: dict[str, object] = {
        "population.model": "field",
        "population.sigma": point.sigma,
        "field.wavelengths": wavelengths,
        "field.particles": particles,
        "field.softening": round(2 * math.pi * wavelengths / particles / 2.8, 4),
        "cosmology.horizon_mass": point.mass,
        "cosmology.reheating_temperature": point.t_rh,
    }
    values |= (
        {"field.width": round(variance.width, 6)}
        if found.is_lognormal
        else {"field.spectrum": "field-spectrum.csv"}
    )
    config = config_from(values)
    require_fit(variance, config.field)
    make_folder(folder)
    if not found.is_lognormal:
        q = np.exp(variance.log_q)
        power = variance.density / q**4 * (point.sigma / 0.4) ** 2
        write_csv(folder / "field-spectrum.csv", {"k [1/Mpc]": k * q, "P_zeta": power}, digits=12)
    path = folder / "field.toml"
    write_whole(path, to_toml(config, ("population", "field", "cosmology")))
    return (
        f"{path} simulates this spectrum in boxes of {particles}³: see emdgw plan, and "
        "then emdgw run"
    )
