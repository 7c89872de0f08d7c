"""The averaged spectrum at many (M_k, T_rh) at once, for maps and fits."""

import numpy as np

from analysis.background.patches import Patches, weighting_column
from analysis.background.spectrum import TINY
from analysis.cosmology.expansion import Expansion
from ensemble.units import Array

_POINTS_AT_ONCE = 128  # so that the work stays in the CPU's cache


class Family:
    """One spectrum for each point of an Expansion whose fields are 1-D arrays.

    Reheating keeps the patches that finish first, so every possible average is a partial sum
    over patches sorted by t_e, shifted and scaled.
    """

    def __init__(self, patches: Patches, weighting: str, expansion: Expansion[Array]) -> None:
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
        log_f = np.log(frequency)
        end = self._origin + self._logs.shape[1] * self._spacing
        heard = np.flatnonzero((self._scale > 0) & (end > log_f.min()))
        values = np.zeros((len(self._origin), len(log_f)))
        for start in range(0, len(heard), _POINTS_AT_ONCE):
            points = heard[start : start + _POINTS_AT_ONCE]
            values[points] = self._interpolated(log_f, points)
        return values

    def _interpolated(self, log_f: Array, points: np.ndarray) -> Array:
        count = self._logs.shape[1]
        position = (log_f - self._origin[points, None]) / self._spacing
        inside = np.clip(position, 0, count - 1)
        left = np.minimum(inside.astype(np.intp), count - 2)
        index = left + self._level[points, None] * count
        logs = self._logs.take(index)
        logs += (self._logs.take(index + 1) - logs) * (inside - left)
        logs += np.minimum(position, 0) * self._spacing
        # The floor keeps clear of subnormal numbers, which are slow.
        values = np.exp(np.maximum(logs, -230)) * ((position <= count - 1) & (logs > -230))
        return np.asarray(values * self._scale[points, None])
