"""The likelihood of the model's spectra, with binaries and an uncertain amplitude summed over."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analysis.detectors.detector import Curve
from analysis.inference.cross_correlation import CrossCorrelation
from analysis.inference.free_spectrum import FreeSpectrum
from ensemble.units import Array

STRAIN_PRIOR = (1e-18, 1e-12)  # of the binaries' h_c at 1/yr, uniform in its logarithm
_STRAINS = 150  # cells of that prior
_FACTOR_SPACING = 0.12  # in log10, well below the width of a pulsar array's likelihood
_MOST_FACTORS = 41
_FAINT = 1e-4  # A signal this far below the binaries' in every bin changes nothing.
_NODES_AT_ONCE = 40_000


@dataclass(frozen=True)
class Likelihood:
    """Data, and what is fitted beside the model.

    Attributes
    ----------
    pulsars, lvk
        Either or both. LVK's ln L is counted from that of no signal.
    binaries
        Whether supermassive binaries add to the pulsars' signal.
    amplitude_error
        The standard deviation of log10 of a factor on the model's spectrum; 0 for none.
    """

    pulsars: FreeSpectrum | None
    lvk: CrossCorrelation | None = None
    binaries: bool = False
    amplitude_error: float = 0.0

    @functools.cached_property
    def strains(self) -> tuple[Array, Array]:
        """The binaries' strains that are summed over, and ln of each one's prior weight."""
        if not self.binaries or self.pulsars is None:
            return np.zeros(1), np.zeros(1)
        strains = np.geomspace(*STRAIN_PRIOR, 2 * _STRAINS + 1)[1::2]
        alone = self.pulsars.log_likelihood(self.pulsars.power_law(strains))
        # Once binaries alone are far too loud, adding the model cannot help.
        last = np.flatnonzero(alone > alone.max() - 30)[-1]
        return strains[: last + 1], np.full(last + 1, -np.log(_STRAINS))

    @functools.cached_property
    def factors(self) -> tuple[Array, Array]:
        """The factors on the model that are summed over, and ln of each one's prior weight."""
        if not self.amplitude_error:
            return np.ones(1), np.zeros(1)
        half = min(max(4, round(3 * self.amplitude_error / _FACTOR_SPACING)), _MOST_FACTORS // 2)
        z = np.linspace(-3, 3, 2 * half + 1)
        return 10 ** (self.amplitude_error * z), -(z**2) / 2 - np.log(np.exp(-(z**2) / 2).sum())

    def measured(self, signal: Curve) -> Array:
        """All that the data see of some spectra, shaped (spectra, numbers)."""
        parts = [] if self.pulsars is None else [signal(self.pulsars.frequency)]
        if self.lvk is not None:
            parts.append(np.stack(self.lvk.terms(signal(self.lvk.frequency)), axis=-1))
        return np.concatenate(parts, axis=-1)

    def nodes(self, measured: Array) -> Iterator[Array]:
        """ln L (spectra, factors, strains) of what `measured` gave, some spectra at a time."""
        factors, strains = self.factors[0], self.strains[0]
        size = max(1, _NODES_AT_ONCE // (len(factors) * len(strains)))
        for start in range(0, len(measured), size):
            scaled = measured[start : start + size, None, None] * factors[:, None, None]
            log_l = np.zeros((len(scaled), len(factors), len(strains)))
            if self.pulsars is not None:
                own = scaled[..., : len(self.pulsars.frequency)]
                log_l += self.pulsars.log_likelihood(own + self.pulsars.power_law(strains))
            if self.lvk is not None:
                log_l += scaled[..., -2] - factors[:, None] * scaled[..., -1] / 2
            yield log_l

    @property
    def log_prior(self) -> Array:
        """ln of the prior weight of each node (factors, strains)."""
        return np.add.outer(self.factors[1], self.strains[1])

    def __call__(self, measured: Array) -> tuple[Array, float]:
        """ln L of each spectrum, averaged over the nodes; and the largest ln L at any node."""
        if not len(measured):
            return np.empty(0), -np.inf
        if self.log_prior.size > 1:
            # Most of a prior's spectra are too faint to matter, and are worked out only once.
            is_heard = (np.abs(measured) * self.factors[0][-1] > self._faintest).any(axis=1)
            rows = np.vstack([0 * measured[:1], measured[is_heard]])
            place = np.cumsum(is_heard) * is_heard
        else:
            rows, place = measured, np.arange(len(measured))
        means, largest = [], []
        for log_l in self.nodes(rows):
            top = log_l.max(axis=(1, 2))
            means.append(
                top + np.log(np.exp(log_l - top[:, None, None] + self.log_prior).sum(axis=(1, 2)))
            )
            largest.append(top)
        return np.concatenate(means)[place], float(np.concatenate(largest)[place].max())

    @functools.cached_property
    def _faintest(self) -> Array:
        """The size below which each of the `measured` numbers is as good as zero."""
        parts = []
        if (data := self.pulsars) is not None:
            alone = data.power_law(self.strains[0])
            likeliest = alone[data.log_likelihood(alone).argmax()]
            parts.append(
                np.maximum(data.h2omega_per_rho2 * 100 ** data.log10_rho[0], _FAINT * likeliest)
            )
        if self.lvk is not None:
            parts.append(np.full(2, _FAINT / self.factors[0][-1]))
        return np.concatenate(parts)
