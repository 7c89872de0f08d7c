"""Today's background from a table, with no simulation."""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from analysis.background.patches import Patches
from analysis.background.spectrum import Spectrum, resample
from analysis.background.table import Table, load_table
from analysis.cosmology.expansion import Expansion
from analysis.reports.summaries import PointSummary
from emdgw.api import arguments
from ensemble.config.loading import config_from
from ensemble.errors import InputError
from ensemble.inputs.quantities import Quantity
from ensemble.population.shapes import WEIGHTINGS
from ensemble.units import Array


class Prediction(NamedTuple):
    """What `predict` returns. It unpacks into two arrays, each shaped like the frequencies.

    Attributes
    ----------
    h2omega
        h²Ω of the waves today, per ln f.
    error
        One standard error of it, from sampling and loads only.
    """

    h2omega: Array
    error: Array


def _model(
    sigma: float, mass: Quantity, t_rh: Quantity, table: Table | None
) -> tuple[Patches, Expansion[float]]:
    cosmology = config_from(arguments.cosmology_values(mass, t_rh)).cosmology
    return (table or load_table()).patches(sigma), Expansion.of(cosmology)


def predict_spectrum(
    *,
    sigma: float,
    mass: Quantity,
    t_rh: Quantity,
    weighting: str = "bbks",
    table: Table | None = None,
) -> Spectrum:
    """The whole background today, from a table, with no simulation.

    Parameters
    ----------
    sigma, mass, t_rh, weighting, table
        As for `predict`: σ, M_k in solar masses, and the reheating temperature in GeV.

    Returns
    -------
    Spectrum
        h²Ω against frequency in Hz, with its peak. It is zero if reheating comes before any
        collapse.
    """
    patches, expansion = _model(sigma, mass, t_rh, table)
    return patches.average(weighting, expansion)


def predict(
    f: npt.ArrayLike,
    *,
    sigma: float,
    mass: Quantity,
    t_rh: Quantity,
    weighting: str = "bbks",
    table: Table | None = None,
) -> Prediction:
    """The background today at given frequencies, from a table, with no simulation.

    Parameters
    ----------
    f
        Frequencies today, in Hz: a number or an array of any shape.
    sigma
        The rms density contrast at horizon entry. The shipped table covers 1e-4 to 0.3.
    mass
        The horizon mass M_k of the perturbations, in solar masses or with a unit: "1e20 g".
    t_rh
        The reheating temperature (not a time), in GeV or with a unit: "300 MeV".
    weighting
        "bbks" averages over the peaks of the density field, and "doroshkevich" over all overdense
        points.
    table
        Your own table, from `load_table`. The default ships with the package.

    Returns
    -------
    Prediction
        h²Ω and its standard error, each shaped like `f`. Both are zero if reheating comes before
        any collapse.

    References
    ----------
    Escrivà et al. (arXiv:2605.04487), "Statistically weighted average".

    Examples
    --------
    >>> h2omega, error = emdgw.predict([1e-4, 1e-3], sigma=0.05, mass=1e-10, t_rh="300 MeV")
    """
    frequency = np.asarray(f, dtype=float)
    if not (np.isfinite(frequency) & (frequency > 0)).all():
        raise InputError("frequencies must be positive and finite")
    spectrum = predict_spectrum(sigma=sigma, mass=mass, t_rh=t_rh, weighting=weighting, table=table)
    return Prediction(spectrum(frequency), resample(spectrum.frequency, spectrum.error, frequency))


def predict_point(
    sigma: float, mass: Quantity, t_rh: Quantity, table: Table | None
) -> tuple[dict[str, Spectrum], PointSummary]:
    """Both weightings' spectra and their summary. A point with no signal is refused."""
    patches, expansion = _model(sigma, mass, t_rh, table)
    expansion.require_time_for(patches.t_emit.min())
    spectra: dict[str, Spectrum] = {name: patches.average(name, expansion) for name in WEIGHTINGS}
    return spectra, {
        "bbks": spectra["bbks"].peak_summary(),
        "doroshkevich": spectra["doroshkevich"].peak_summary(),
        "sigma": sigma,
        "horizon_mass": expansion.mass,
        "reheating_temperature": expansion.t_rh,
        "warnings": [
            f"{name}: few runs survive the cuts, so the peak and its error are both rough"
            for name, spectrum in spectra.items()
            if not spectrum.peak_error < 0.2 * spectrum.peak_h2omega
        ],
    }
