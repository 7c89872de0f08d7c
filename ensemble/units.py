"""Code units and the Einstein-de Sitter background.

G = c = 1 and lengths are in 1/H_k, so the patch has unit radius and a = 1 at horizon entry.
The unit of time is 2 G M_k / c³ and the unit of energy is 2 M_k c².
"""

from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt

Array: TypeAlias = npt.NDArray[np.float64]

T_ENTRY = 2 / 3
PATCH_MASS = 1 / 2
KERNEL_RADIUS_PER_SOFTENING = 2.8


def scale_factor(t: Any) -> Any:
    """a(t), for a number or an array."""
    return (t / T_ENTRY) ** (2 / 3)


def hubble_rate(t: float) -> float:
    """H(t)."""
    return 2 / (3 * t)
