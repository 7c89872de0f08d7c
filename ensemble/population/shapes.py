"""The shape of a patch, as eigenvalues (α, β, γ) or as height, ellipticity and prolateness.

Escrivà et al., "Statistics of the initial conditions". The functions take numbers or arrays.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ensemble.errors import InputError
from ensemble.units import T_ENTRY

WEIGHTINGS = ("bbks", "doroshkevich")
# A larger α would turn around before horizon entry.
ALPHA_MAX = 0.5
# No axis falls to its centre sooner than this many turnaround times: free fall from rest
# takes 1.83 for a sphere, the fastest case.
EARLIEST_COLLAPSE = 1.8


def eigenvalues(nu: Any, e: Any, p: Any, sigma: float) -> tuple[Any, Any, Any]:
    """(α, β, γ) from (ν, e, p)."""
    mean = sigma * nu / 3
    beta = mean * (1 - 2 * p)
    # Written as gaps, so that rounding cannot unorder equal eigenvalues.
    return beta + 3 * mean * (e + p), beta, beta - 3 * mean * (e - p)


def height_and_shape(alpha: Any, beta: Any, gamma: Any, sigma: float) -> tuple[Any, Any, Any]:
    """(ν, e, p) from (α, β, γ)."""
    delta = alpha + beta + gamma
    upper, lower = alpha - beta, beta - gamma
    return delta / sigma, (upper + lower) / (2 * delta), (upper - lower) / (2 * delta)


def nonsphericity(e: Any, p: Any) -> Any:
    """The paper's S(e, p)."""
    return np.sqrt(2 * (3 * e**2 + p**2))


def turnaround_time(alpha: Any) -> Any:
    """Time, in code units, at which the shortest axis stops expanding."""
    return T_ENTRY * (2 * alpha) ** -1.5


def height_rules(nu: Any, e: Any, p: Any) -> list[tuple[Any, str]]:
    """What (ν, e, p) must satisfy, each with what to say when it does not."""
    return [
        (nu >= 1e-6, "nu must be positive (1e-6 or more): the patch must be overdense"),
        (e >= 0, "e must not be negative"),
        (abs(p) <= e, "|p| > e: the prolateness p must lie between -e and e"),
        ((nu <= 1e6) & (e <= 1e6), "nu and e must be at most 1e6"),
    ]


def eigenvalue_rules(alpha: Any, beta: Any, gamma: Any) -> list[tuple[Any, str]]:
    """What (α, β, γ) must satisfy, each with what to say when it does not."""
    return [
        ((alpha >= beta) & (beta >= gamma), "unordered eigenvalues: need alpha >= beta >= gamma"),
        (alpha + beta + gamma > 1e-20, "alpha + beta + gamma must be positive"),
    ]


def _enforce(values: dict[str, float], rules: list[tuple[Any, str]]) -> None:
    for name, value in values.items():
        if not math.isfinite(value):
            raise InputError(f"{name} must be finite, not {'NaN' if math.isnan(value) else value}")
    for holds, otherwise in rules:
        if not holds:
            given = ", ".join(f"{name} = {value:g}" for name, value in values.items())
            raise InputError(f"{otherwise} ({given})")


@dataclass(frozen=True)
class Shape:
    """The ordered eigenvalues of an overdense patch's deformation at horizon entry."""

    alpha: float
    beta: float
    gamma: float

    def __post_init__(self) -> None:
        _enforce(vars(self), eigenvalue_rules(self.alpha, self.beta, self.gamma))

    @classmethod
    def from_height(cls, nu: float, e: float, p: float, sigma: float) -> Self:
        """The shape with peak height ν, ellipticity e and prolateness p."""
        _enforce({"nu": nu, "e": e, "p": p}, height_rules(nu, e, p))
        return cls(*eigenvalues(nu, e, p, sigma))

    @property
    def axes(self) -> np.ndarray:
        """(α, β, γ) as an array."""
        return np.array([self.alpha, self.beta, self.gamma])

    @property
    def end_time(self) -> float:
        """When to stop, in code units: after the last axis collapses, if it ever does.

        No fixed multiple of the turnaround time serves: t_e/t_turn runs from 2 to over 20.
        """
        delta = self.alpha + self.beta + self.gamma
        return float(min(7 * T_ENTRY * delta**-1.5, 25 * turnaround_time(self.alpha)))
