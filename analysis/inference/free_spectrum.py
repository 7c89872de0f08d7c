"""A pulsar timing array's free spectrum, in the layout that NANOGrav publishes."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from scipy.constants import Julian_year

from analysis.background.spectrum import TINY
from analysis.cosmology.expansion import H100
from analysis.detectors.conversions import to_h2omega
from ensemble.errors import InputError
from ensemble.inputs.text import MAX_FILE_BYTES
from ensemble.units import Array

DEFAULT_BINS = 14
_FILES = ("freqs.npy", "log10rhogrid.npy", "density.npy")


def _read(path: Path) -> Array:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_FILE_BYTES // 2**20} MB")
        return np.array(np.load(path, mmap_mode="r"), dtype=float)
    except (OSError, ValueError, EOFError, TypeError) as error:
        raise InputError(
            f"cannot read {path} ({error}); a free spectrum is a folder of {', '.join(_FILES)}"
        ) from None


@dataclass(frozen=True)
class FreeSpectrum:
    """`log_density` (bins, grid) is the natural log of each bin's density of log10 ρ."""

    frequency: Array
    log10_rho: Array
    log_density: Array

    @classmethod
    def read(cls, folder: str | os.PathLike[str], bins: int | None = None) -> Self:
        """The first `bins` frequencies; by default 14, or all if there are fewer."""
        frequency, grid, density = (_read(Path(folder) / name) for name in _FILES)
        frequency, grid, density = frequency.ravel(), grid.ravel(), np.atleast_2d(density.squeeze())
        if density.shape != (len(frequency), len(grid)):
            raise InputError(
                f"{folder}: density.npy is {density.shape}, but there are {len(frequency)} "
                f"frequencies and {len(grid)} grid points"
            )
        for name, values in zip(_FILES, (frequency, grid), strict=False):
            if not (np.isfinite(values).all() and (np.diff(values) > 0).all()):
                raise InputError(f"{folder}: {name} must be finite and rising")
        if frequency[0] <= 0 or not (density < np.inf).all() or density.min() >= 0:
            raise InputError(
                f"{folder}: need positive frequencies, and ln of a density with no NaN"
            )
        bins = min(DEFAULT_BINS, len(frequency)) if bins is None else bins
        if not 1 <= bins <= len(frequency):
            raise InputError(f"bins must be from 1 to {len(frequency)}, not {bins}")
        return cls(frequency[:bins], grid, np.maximum(density[:bins], np.log(TINY)))

    @property
    def h2omega_per_rho2(self) -> Array:
        """h²Ω = 8π⁴ f⁵ T ρ²/H100², where the span T is one over the first frequency."""
        return np.asarray(8 * np.pi**4 * self.frequency**5 / (self.frequency[0] * H100**2))

    def log_likelihood(self, h2omega: Array) -> Array:
        """ln L of spectra (..., bins). Below the grid a signal is as good as none."""
        log10_rho = np.log10(np.maximum(h2omega, TINY) / self.h2omega_per_rho2) / 2
        return np.asarray(
            sum(
                np.interp(log10_rho[..., k], self.log10_rho, density, right=self.log_density.min())
                for k, density in enumerate(self.log_density)
            )
        )

    def power_law(self, amplitude: Array) -> Array:
        """h²Ω (..., bins) of h_c = A (f yr)^(-2/3), the binaries' spectrum with γ = 13/3."""
        strain = np.multiply.outer(amplitude, (self.frequency * Julian_year) ** (-2 / 3))
        return np.asarray(to_h2omega(self.frequency, strain, "hc"))
