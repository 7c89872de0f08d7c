"""Every patch's comoving spectrum on one grid, and their weighted averages.

Escrivà et al., "Calculation of the gravitational waves".
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.background.spectrum import Spectrum, resample
from analysis.cosmology.expansion import Expansion
from analysis.cosmology.redshift import conformal_spectrum, from_emission_time
from ensemble.errors import InputError, suggestion
from ensemble.population.shapes import ALPHA_MAX, WEIGHTINGS
from ensemble.rows import Status
from ensemble.store.reading import Ensemble
from ensemble.units import Array, scale_factor

POINTS_PER_DECADE = 48


def weighting_column(weighting: str) -> int:
    """Where a weighting stands in WEIGHTINGS."""
    if weighting.lower() not in WEIGHTINGS:
        raise InputError(f"unknown weighting {weighting}; {suggestion(weighting, WEIGHTINGS)}")
    return WEIGHTINGS.index(weighting.lower())


def comoving_spectra(ensemble: Ensemble, redshift: str, x: Array) -> Array:
    """a dE/dln f of each row (rows, frequencies); zero where nothing was simulated."""
    spectra = np.zeros((len(ensemble), len(x)))
    series = ensemble.series() if redshift == "conformal" else None
    for i, status in enumerate(ensemble["status"]):
        q3 = next(series) if series else None
        if status == Status.DONE:
            own_x, own = from_emission_time(
                ensemble["frequency"][i], ensemble["spectrum"][i], ensemble["t_emit"][i]
            )
            if q3 is not None:
                own = conformal_spectrum(own_x, q3, ensemble["t_start"][i], ensemble["t_end"][i])
            spectra[i] = resample(own_x, own, x)
    return spectra


@dataclass(frozen=True)
class Patches:
    """An ensemble before M_k and T_rh are chosen.

    `spectra` is (rows, frequencies) on the comoving grid `x`, which is uniform in ln x. Row
    weights (rows, 2) sum to the integrals. `t_emit` is infinite for a row that is cut or
    unfinished. `replicate` is -1 for a row that is unfinished or not a random sample.
    """

    sigma: float
    x: Array
    spectra: Array
    t_emit: Array
    weights: Array
    replicate: np.ndarray

    @classmethod
    def from_ensemble(cls, ensemble: Ensemble, redshift: str = "emission") -> Self:
        """An unfinished Sobol ensemble is averaged over the rows that it has."""
        radiates = (ensemble["status"] == Status.DONE) & (ensemble["alpha"] <= ALPHA_MAX)
        if not radiates.any():
            raise InputError("no finished realization passes the cuts: all have α > 1/2 or v ≥ c")
        ends = ensemble["frequency"][radiates][:, [0, -1]]
        ends = np.log10(ends * scale_factor(ensemble["t_emit"][radiates, None])) * POINTS_PER_DECADE
        x = 10 ** (np.arange(np.floor(ends[:, 0].min()), ends[:, 1].max()) / POINTS_PER_DECADE)

        population = ensemble.config.population
        is_sample = population.sampling == "sobol"
        weights = np.column_stack([ensemble[f"weight_{name}"] for name in WEIGHTINGS])
        weights *= ensemble.complete[:, None] / (ensemble.complete.sum() if is_sample else 1)
        return cls(
            population.sigma,
            x,
            comoving_spectra(ensemble, redshift, x),
            np.where(radiates, ensemble["t_emit"], np.inf),
            weights,
            np.where(ensemble.complete & is_sample, ensemble["replicate"], -1),
        )

    def kept_weights(self, weighting: str, expansion: Expansion[float]) -> Array:
        """Each row's weight, or zero if it is cut."""
        return self.weights[:, weighting_column(weighting)] * (self.t_emit <= expansion.t_reheat)

    def average(self, weighting: str, expansion: Expansion[float]) -> Spectrum:
        """Today's background. Weights are never renormalised: a cut lowers the signal.

        Parameters
        ----------
        weighting
            "bbks" or "doroshkevich".
        expansion
            The history that M_k and T_rh imply.

        Returns
        -------
        Spectrum
            h²Ω against frequency in Hz.

        References
        ----------
        Escrivà et al. (arXiv:2605.04487), "Statistically weighted average".
        """
        weights = self.kept_weights(weighting, expansion) * expansion.h2omega
        frequency = self.x * expansion.hertz
        groups = np.flatnonzero(np.bincount(self.replicate + 1)[1:])
        if len(groups) < 2:
            return Spectrum(frequency, weights @ self.spectra)
        members = self.replicate == groups[:, None]
        sums, sizes = (members * weights) @ self.spectra, members.sum(axis=1)
        whole = sums.sum(axis=0)
        return Spectrum(frequency, whole, (whole - sums) / (1 - sizes / sizes.sum())[:, None])
