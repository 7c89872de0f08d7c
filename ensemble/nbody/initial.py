"""Escrivà et al., "Zel'dovich approximation for the initial conditions"."""

import numpy as np

from ensemble.population.shapes import Shape, turnaround_time
from ensemble.units import Array, hubble_rate, scale_factor


def peculiar_velocity(shape: Shape, load: Array) -> Array:
    """a ẋ (N, 3) at first-axis turnaround."""
    t = turnaround_time(shape.alpha)
    return -hubble_rate(t) * scale_factor(t) ** 2 * shape.axes * load


def is_superluminal(shape: Shape, load: Array) -> bool:
    """Whether some particle would start at or above the speed of light."""
    return bool((peculiar_velocity(shape, load) ** 2).sum(axis=1).max() >= 1)


def zeldovich_state(shape: Shape, load: Array, inverse_c2: float) -> tuple[Array, Array]:
    """Positions and momenta (3, N) at first-axis turnaround, in the centre-of-mass frame."""
    a = scale_factor(turnaround_time(shape.alpha))
    x = (1 - a * shape.axes) * load
    v = peculiar_velocity(shape, load)
    q = a * v / np.sqrt(1 - inverse_c2 * (v**2).sum(axis=1, keepdims=True))
    return np.ascontiguousarray((x - x.mean(axis=0)).T), np.ascontiguousarray(
        (q - q.mean(axis=0)).T
    )
