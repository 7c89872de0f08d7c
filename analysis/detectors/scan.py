"""Each detector's reach over the plane of (M_k, T_rh)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from analysis.detectors.constraints import Exclusions
from analysis.detectors.detector import Detector
from analysis.expansion import Expansion
from analysis.family import Family
from analysis.patches import Patches
from ensemble.units import Array

_BINS_PER_DECADE = 32


def plane(masses: Array, temperatures: Array) -> Expansion:
    """Every pair of a mass and a temperature, flattened with the mass varying slowest."""
    return Expansion.at(
        *(each.ravel() for each in np.meshgrid(masses, temperatures, indexing="ij"))
    )


@dataclass(frozen=True)
class ReachMap:
    """`values[name]` is that detector's SNR or ratio at each point of `plane`."""

    sigma: float
    weighting: str
    masses: Array
    temperatures: Array
    expansion: Expansion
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

    def best(self, detector: Detector, below_pbh_line: bool = False) -> dict[str, Any] | None:
        """The allowed point that the detector sees best, or None if it sees none."""
        allowed = self.exclusions.allowed & ~(below_pbh_line & self.exclusions.pbh_overproduced)
        values = self.values[detector.name] * allowed
        k = int(values.argmax())
        if values[k] == 0:
            return None
        row, column = divmod(k, len(self.temperatures))
        return {
            detector.measure_name: values[k],
            "horizon_mass": self.expansion.mass[k],
            "reheating_temperature": self.expansion.t_rh[k],
            "peak_h2omega": self.family.peak_h2omega[k],
            "peak_frequency_hz": self.family.peak_frequency[k],
            "on_edge_of_map": row in (0, len(self.masses) - 1)
            or column in (0, len(self.temperatures) - 1),
        }

    def summary(self) -> dict[str, Any]:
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
