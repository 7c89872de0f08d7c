"""Which (M_k, T_rh) are already excluded."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.background.family import Family
from analysis.cosmology.expansion import Expansion
from analysis.detectors.conversions import to_h2omega
from ensemble.units import Array, Values

MIN_REHEATING_GEV = 4e-3
# Planck 2018 with BAO (arXiv:1807.06209): N_eff = 2.99 ± 0.17; two sigma above 3.044.
MAX_DELTA_NEFF = 2.99 + 2 * 0.17 - 3.044
H2OMEGA_PER_NEFF = 5.63e-6
LVK_OMEGA_LIMIT = 2.8e-9  # 95%, on a flat Ω through O4a (arXiv:2508.20721)
_LVK_BAND = np.geomspace(20, 77, 12)
_MIN_SURVIVING_PBH_MASS = 1e-16
LABELS = {
    "bbn": "T_rh < 4 MeV",
    "late_collapse": "collapse after reheating",
    "neff": "ΔN_eff",
    "lvk": "LVK limit",
}


def overproduces_pbh(sigma: Values, mass: Values, t_rh: Values) -> np.ndarray:
    """Whether f_PBH > 1, by the paper's estimate.

    Parameters
    ----------
    sigma, mass, t_rh
        σ, M_k in solar masses and T_rh in GeV. They broadcast together.

    References
    ----------
    Escrivà et al. (arXiv:2605.04487), "Comparison with observational gravitational wave
    prospects".
    """
    return np.asarray((5.6e8 * t_rh * sigma**5 > 1) & (mass > _MIN_SURVIVING_PBH_MASS))


@dataclass(frozen=True)
class Exclusions:
    """Where each constraint fails, and the reference line f_PBH > 1, which excludes nothing."""

    failed: dict[str, np.ndarray]
    pbh_overproduced: np.ndarray

    @classmethod
    def of(cls, family: Family, expansion: Expansion[Array], sigma: float) -> Self:
        """Collapse counts as late where reheating cuts more than half of the signal."""
        in_lvk_band = np.sqrt((family(_LVK_BAND) ** 2).mean(axis=1))
        failed = {
            "bbn": expansion.t_rh < MIN_REHEATING_GEV,
            "late_collapse": family.kept_share < 0.5,
            "neff": family.integral > H2OMEGA_PER_NEFF * MAX_DELTA_NEFF,
            "lvk": in_lvk_band > to_h2omega(1.0, LVK_OMEGA_LIMIT, "omega"),
        }
        return cls(failed, overproduces_pbh(sigma, expansion.mass, expansion.t_rh))

    @property
    def allowed(self) -> np.ndarray:
        """Where no constraint fails."""
        return ~np.any(list(self.failed.values()), axis=0)
