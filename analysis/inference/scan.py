"""Each detector's reach over the plane of (M_k, T_rh)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NotRequired, Self, TypedDict

import numpy as np

from analysis.background.family import Family
from analysis.background.patches import Patches
from analysis.cosmology.expansion import Expansion
from analysis.detectors.detector import Detector
from analysis.inference.constraints import Exclusions
from ensemble.units import Array

_BINS_PER_DECADE = 32


def plane(masses: Array, temperatures: Array) -> Expansion[Array]:
    """Every pair of a mass and a temperature, flattened with the mass varying slowest."""
    return Expansion.at(
        *(each.ravel() for each in np.meshgrid(masses, temperatures, indexing="ij"))
    )


class BestPoint(TypedDict):
    """The allowed point that a detector sees best.

    Attributes
    ----------
    snr, ratio_to_curve
        One of them, as the detector has a noise model or only a curve.
    horizon_mass, reheating_temperature
        M_k in solar masses, and T_rh in GeV.
    peak_h2omega, peak_frequency_hz
        The spectrum's peak there.
    on_edge_of_map
        Whether a wider map could hold a better point.
    """

    snr: NotRequired[float]
    ratio_to_curve: NotRequired[float]
    horizon_mass: float
    reheating_temperature: float
    peak_h2omega: float
    peak_frequency_hz: float
    on_edge_of_map: bool


class ScanSummary(TypedDict):
    """What goes into scan.json.

    Attributes
    ----------
    best_allowed, best_allowed_below_pbh_line
        Each detector's best point, or None if it sees none; and the same with f_PBH < 1.
    """

    sigma: float
    weighting: str
    best_allowed: dict[str, BestPoint | None]
    best_allowed_below_pbh_line: dict[str, BestPoint | None]


@dataclass(frozen=True)
class ReachMap:
    """Each detector's reach over a grid of M_k and T_rh.

    Attributes
    ----------
    masses, temperatures
        The axes, in solar masses and GeV.
    values
        Each detector's SNR, or ratio to its curve, by name. The mass varies slowest; `as_image`
        gives the shape (masses, temperatures).
    exclusions
        Where each constraint fails.
    """

    sigma: float
    weighting: str
    masses: Array
    temperatures: Array
    expansion: Expansion[Array]
    family: Family
    exclusions: Exclusions
    detectors: Sequence[Detector]
    values: dict[str, Array]

    @classmethod
    def compute(
        cls,
        patches: Patches,
        weighting: str,
        detectors: Sequence[Detector],
        masses: Array,
        temperatures: Array,
    ) -> Self:
        """Masses are in solar masses and temperatures in GeV."""
        expansion = plane(masses, temperatures)
        family = Family(patches, weighting, expansion)
        exclusions = Exclusions.of(family, expansion, patches.sigma)
        values = {each.name: each.measure(family, _BINS_PER_DECADE) for each in detectors}
        axes = (masses, temperatures)
        return cls(
            patches.sigma, weighting, *axes, expansion, family, exclusions, detectors, values
        )

    def as_image(self, flat: np.ndarray) -> np.ndarray:
        """Values by point, as (masses, temperatures)."""
        return flat.reshape(len(self.masses), len(self.temperatures))

    def best(self, detector: Detector, below_pbh_line: bool = False) -> BestPoint | None:
        """The allowed point that the detector sees best, or None if it sees none."""
        allowed = self.exclusions.allowed & ~(below_pbh_line & self.exclusions.pbh_overproduced)
        values = self.values[detector.name] * allowed
        k = int(values.argmax())
        if values[k] == 0:
            return None
        row, column = divmod(k, len(self.temperatures))
        best: BestPoint = {
            "horizon_mass": self.expansion.mass[k],
            "reheating_temperature": self.expansion.t_rh[k],
            "peak_h2omega": self.family.peak_h2omega[k],
            "peak_frequency_hz": self.family.peak_frequency[k],
            "on_edge_of_map": row in (0, len(self.masses) - 1)
            or column in (0, len(self.temperatures) - 1),
        }
        best[detector.measure_name] = values[k]
        return best

    def summary(self) -> ScanSummary:
        """The best points of every detector."""
        return {
            "sigma": self.sigma,
            "weighting": self.weighting,
            "best_allowed": {each.name: self.best(each) for each in self.detectors},
            "best_allowed_below_pbh_line": {d.name: self.best(d, True) for d in self.detectors},
        }

    def table(self) -> dict[str, np.ndarray]:
        """A row for each point."""
        return {
            "horizon_mass_msun": self.expansion.mass,
            "reheating_temperature_gev": self.expansion.t_rh,
            "peak_h2omega": self.family.peak_h2omega,
            "peak_frequency_hz": self.family.peak_frequency,
            "allowed": self.exclusions.allowed,
            **{f"excluded_{name}": failed for name, failed in self.exclusions.failed.items()},
            "f_pbh_above_1": self.exclusions.pbh_overproduced,
            **{f"{d.measure_name}_{d.name}": self.values[d.name] for d in self.detectors},
        }
