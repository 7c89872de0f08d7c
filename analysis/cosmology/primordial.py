"""From a primordial spectrum P_ζ(k) to σ and the horizon mass."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import constants

from analysis.cosmology.expansion import Expansion
from ensemble.errors import InputError
from ensemble.inputs.quantities import MPC_METRES
from ensemble.population.variance import Variance, cut_at
from ensemble.units import Array

NARROWEST = 1e-3  # the width that stands for a delta function
_SEARCHED = np.geomspace(1e-4, 1e28, 16_001)  # 1/Mpc, where a function is sampled
_UNFINISHED = 0.05  # of the variance per ln q at its peak, if this much is left at the last k


def wavenumber(mass: float, t_rh: float) -> float:
    """The comoving k = aH that enters the horizon with a given mass inside it.

    Parameters
    ----------
    mass, t_rh
        M_k in solar masses, and the reheating temperature in GeV.

    Returns
    -------
    float
        k, in 1/Mpc. It goes as (T_rh/M_k)^(1/3).
    """
    return float(Expansion.at(mass, t_rh).hertz * MPC_METRES / constants.c)


def horizon_mass(k: float, t_rh: float) -> float:
    """M_k in solar masses, for k in 1/Mpc and T_rh in GeV: the inverse of `wavenumber`."""
    return (wavenumber(1.0, t_rh) / k) ** 3


@dataclass(frozen=True)
class Perturbations:
    """What a primordial spectrum means for a matter era.

    Attributes
    ----------
    sigma, k
        The rms density contrast when k enters the horizon; and k, in 1/Mpc, the mean of ln q under
        the weight q⁴ P_ζ.
    variance
        How that variance is spread over ln q.
    is_lognormal
        Whether it was given as one.
    """

    sigma: float
    k: float
    variance: Variance
    is_lognormal: bool

    @classmethod
    def lognormal(cls, amplitude: float, k_peak: float, width: float = 0.0) -> Self:
        """P_ζ = A exp(-ln²(k/k*)/2Δ²)/(√(2π) Δ), which is a delta function if Δ = 0.

        δ = (2/5) ζ at horizon entry, so σ = (2/5) √A exp(-4Δ²), at k = k* exp(4Δ²).

        Parameters
        ----------
        amplitude, k_peak, width
            The area A, k* in 1/Mpc, and Δ.
        """
        shift = float(np.exp(4 * width**2))
        variance = Variance.lognormal(max(width, NARROWEST))
        return cls(0.4 * amplitude**0.5 / shift, k_peak * shift, variance, True)

    @classmethod
    def tabulated(cls, k: Array, power: Array, k_max: float | None) -> Self:
        """From P_ζ at rising k in 1/Mpc, without what lies above `k_max`.

        The variance weighs P_ζ by k⁴. If that has not fallen by the last k, the result would
        be set by where the numbers happen to stop, so a cut must be given.
        """
        variance, centre, sigma = Variance.of_spectrum(*cut_at(k, power, k_max or np.inf))
        is_cut = k_max is not None and k_max <= k[-1] * (1 + 1e-6)
        if not is_cut and variance.density[-1] > _UNFINISHED * variance.density.max():
            top = k[power.argmax()]
            raise InputError(
                f"the spectrum is too broad as it stands: P_ζ peaks at k = {top:.4g}/Mpc but then "
                f"falls more slowly than k⁻⁴, up to its last k = {k[-1]:.6g}/Mpc, so the shortest "
                "waves hold the variance. Give --k-max, where the matter era or the Jeans scale "
                f"ends it; a cut such as --k-max {min(3 * top, k[-1]):.6g} would let a box hold it"
            )
        return cls(sigma, centre, variance, False)


def sampled(function: Callable[..., object]) -> tuple[Array, Array]:
    """k in 1/Mpc and P_ζ, from a function that takes one k or an array of them."""
    with np.errstate(all="ignore"):
        try:
            power = np.broadcast_to(np.asarray(function(_SEARCHED.copy()), float), _SEARCHED.shape)
        except (TypeError, ValueError):  # It takes one number at a time.
            power = np.array([function(k) for k in _SEARCHED.tolist()], float)
    return _SEARCHED, power
