"""A detector, and how a signal measures up to it; Schmitz, JHEP 01 (2021) 097."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias

import numpy as np
from scipy.constants import Julian_year
from scipy.special import logsumexp

from ensemble.errors import InputError
from ensemble.units import Array

# h²Ω at frequencies in Hz. A signal may return many spectra, with frequency as the last axis.
Curve: TypeAlias = Callable[[Array], Array]
_NOISE_SAMPLES_PER_BIN = 16
_SLOPES = np.linspace(-10, 10, 161)


def log_log(frequency: Array, values: Array) -> Curve:
    """A table, interpolated in log-log."""
    log_f, log_values = np.log(frequency), np.log(values)
    return lambda f: np.exp(np.interp(np.log(f), log_f, log_values))


@dataclass(frozen=True)
class Detector:
    """A detector of a stochastic background. Get one from `detectors` or `read_curve`.

    Attributes
    ----------
    name, group
        Its name; and "pta", "space", "ground", "cavity" or "user".
    band
        The lowest and highest frequency, in Hz.
    curve
        A function from frequencies in Hz to h²Ω: the noise, or else a published sensitivity.
    n_det
        1 for an auto-correlation and 2 for a cross-correlation. With 0, `curve` is only a
        sensitivity, and there is a ratio to it but no SNR.
    years
        The observing time, if it is known.
    source, caveat
        Where the curve comes from, and what it leaves out.

    References
    ----------
    Schmitz, JHEP 01 (2021) 097.
    """

    name: str
    group: str
    band: tuple[float, float]
    curve: Curve
    n_det: int
    years: float | None
    source: str
    caveat: str

    @property
    def has_noise_model(self) -> bool:
        """Whether an SNR can be computed."""
        return self.n_det > 0

    @property
    def measure_name(self) -> Literal["snr", "ratio_to_curve"]:
        """What `measure` returns."""
        return "snr" if self.has_noise_model else "ratio_to_curve"

    def observing(self, years: float) -> Self:
        """The same detector with another observing time. A pulsar array's band starts at 1/T.

        Parameters
        ----------
        years
            From 0.001 to 1000.
        """
        if not self.has_noise_model:
            raise InputError(f"{self.name} is only a curve, so its observing time cannot change")
        if not 1e-3 <= years <= 1000:
            raise InputError(f"the observing time must be from 0.001 to 1000 years, not {years:g}")
        low = 1 / (years * Julian_year) if self.group == "pta" else self.band[0]
        if low >= self.band[1]:
            raise InputError(f"{years:g} years is shorter than the cadence of {self.name}")
        return replace(self, years=years, band=(low, self.band[1]))

    def frequencies(self, per_decade: int) -> Array:
        """A logarithmic grid across the band."""
        count = math.ceil(per_decade * math.log10(self.band[1] / self.band[0]))
        return np.geomspace(*self.band, count + 1)

    def snr_weights(self, per_decade: int = 200) -> tuple[Array, Array]:
        """Frequencies and weights with SNR² = Σ weight × (h²Ω)².

        The noise, which has narrow lines, is integrated finely inside each bin, and the smooth
        signal is taken at the bin's centroid.
        """
        if not self.has_noise_model or self.years is None:
            raise InputError(f"{self.name} has no noise model, so no SNR; use its ratio")
        bins = len(self.frequencies(per_decade)) - 1
        edges = np.geomspace(*self.band, bins * _NOISE_SAMPLES_PER_BIN + 1)
        f = np.sqrt(edges[1:] * edges[:-1])
        fine = (np.diff(edges) / self.curve(f) ** 2).reshape(bins, -1)
        weights = fine.sum(axis=1)
        centroids = np.exp((fine * np.log(f).reshape(bins, -1)).sum(axis=1) / weights)
        return centroids, self.n_det * self.years * Julian_year * weights

    def snr(self, signal: Curve, per_decade: int = 200) -> Array:
        """√(n_det T ∫ df (Ω_signal/Ω_noise)²), for weak signals and with no foregrounds.

        Parameters
        ----------
        signal
            A `Spectrum`, or any function from frequencies in Hz to h²Ω, with frequency as its last
            axis.
        per_decade
            How finely the signal is sampled.

        Returns
        -------
        Array
            The SNR: one number for one spectrum.

        References
        ----------
        Schmitz, JHEP 01 (2021) 097.
        """
        f, weights = self.snr_weights(per_decade)
        return np.sqrt(signal(f) ** 2 @ weights)

    def measure(self, signal: Curve, per_decade: int = 200) -> Array:
        """The SNR; or, with only a curve, the largest ratio of the signal to it.

        Parameters
        ----------
        signal, per_decade
            As for `snr`.
        """
        if self.has_noise_model:
            return self.snr(signal, per_decade)
        f = self.frequencies(per_decade)
        return (signal(f) / self.curve(f)).max(axis=-1)

    def sensitivity(self, frequency: Array, threshold: float = 1.0) -> Array:
        """The power-law-integrated sensitivity (PLIS) at this SNR; or the curve as published.

        Parameters
        ----------
        frequency
            In Hz.
        threshold
            The SNR of a power law that touches the curve.

        Returns
        -------
        Array
            h²Ω, shaped like `frequency`.

        References
        ----------
        Schmitz, JHEP 01 (2021) 097.
        """
        if not self.has_noise_model:
            return self.curve(frequency)
        f, weights = self.snr_weights(100)
        log_snr = logsumexp(2 * _SLOPES[:, None] * np.log(f), b=weights, axis=1) / 2
        envelope = (np.multiply.outer(np.log(frequency), _SLOPES) - log_snr).max(axis=-1)
        return np.asarray(threshold * np.exp(envelope))
