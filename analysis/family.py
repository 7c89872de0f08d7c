"""The averaged spectrum at many (M_k, T_rh) at once, for maps and fits."""

import numpy as np

from analysis.expansion import Expansion
from analysis.patches import Patches, weighting_column
from analysis.spectrum import TINY
from ensemble.units import Array


class Family:
    """One spectrum for each point of an Expansion whose fields are 1-D arrays.

    Reheating keeps the patches that finish first, so every possible average is a partial sum
    over patches sorted by t_e, shifted and scaled.
    """

    def __init__(self, patches: Patches, weighting: str, expansion: Expansion) -> None:
        order = np.argsort(patches.t_emit)[: np.isfinite(patches.t_emit).sum()]
        weighted = (
            patches.weights[order, weighting_column(weighting), None] * patches.spectra[order]
        )
        sums = np.vstack([np.zeros(len(patches.x)), np.cumsum(weighted, axis=0)])
        self._level = np.searchsorted(patches.t_emit[order], expansion.t_reheat, side="right")
        self._logs = np.log(np.maximum(sums, TINY))
        self._spacing = float(np.log(patches.x[1] / patches.x[0]))
        self._origin = np.log(patches.x[0] * expansion.hertz)
        self._scale = expansion.h2omega * (self._level > 0)

        integrals = sums.sum(axis=1) * self._spacing
        self.integral: Array = integrals[self._level] * self._scale  # ∫ h²Ω dln f
        self.kept_share: Array = integrals[self._level] / max(integrals[-1], TINY)
        self.peak_h2omega: Array = sums.max(axis=1)[self._level] * self._scale
        self.peak_frequency: Array = patches.x[sums.argmax(axis=1)][self._level] * expansion.hertz

    def __call__(self, frequency: Array) -> Array:
        """h²Ω (points, frequencies), by the same rule as `spectrum.resample`."""
        count = self._logs.shape[1]
        position = (np.log(frequency) - self._origin[:, None]) / self._spacing
        inside = np.clip(position, 0, count - 1)
        left = np.minimum(inside.astype(np.intp), count - 2)
        index = left + self._level[:, None] * count
        logs = self._logs.take(index)
        logs += (self._logs.take(index + 1) - logs) * (inside - left)
        logs += np.minimum(position, 0) * self._spacing
        # The floor keeps clear of subnormal numbers, which are slow.
        values = np.exp(np.maximum(logs, -230)) * ((position <= count - 1) & (logs > -230))
        return np.asarray(values * self._scale[:, None])
