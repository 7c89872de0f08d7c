"""The Standard Model's effective degrees of freedom; Saikawa & Shirai (2018)."""

import functools
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from analysis.tables import columns


@functools.cache
def _spline() -> CubicSpline:
    temperature, g_rho, g_s = columns("degrees_of_freedom")
    return CubicSpline(np.log(temperature), [g_rho, g_s], axis=1)


def degrees_of_freedom(temperature: Any) -> Any:
    """(g_ρ, g_s) at T in GeV. Both are constant beyond the table's ends, 2 keV and 1e17 GeV."""
    spline = _spline()
    return spline(np.clip(np.log(temperature), spline.x[0], spline.x[-1]))
