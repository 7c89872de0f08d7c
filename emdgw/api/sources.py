"""What `scan` and `fit` work from: a store, or else a table; and the grids they work on."""

from collections.abc import Callable, Sequence

import numpy as np

from analysis.background.patches import Patches
from analysis.background.table import load_table
from emdgw.api.arguments import cosmology_values
from ensemble.config.loading import config_from
from ensemble.errors import InputError
from ensemble.files import PathLike
from ensemble.inputs.quantities import Quantity
from ensemble.store.reading import open_store
from ensemble.units import Array

MAX_POINTS = 500


def patch_source(
    store: PathLike | None, sigma: float | None, table: PathLike | None
) -> tuple[Callable[[float], Patches], tuple[float, float]]:
    """The ensemble as a function of σ, and the range of σ that is left open."""
    if store is None:
        loaded = load_table(table)
        span = (loaded.sigmas[0], loaded.sigmas[-1]) if sigma is None else (sigma, sigma)
        return loaded.patches, span
    if sigma is not None or table is not None:
        raise InputError("a store fixes sigma; give either a folder, or --sigma and --table")
    ensemble = open_store(store)
    patches = Patches.from_ensemble(ensemble, ensemble.config.cosmology.redshift)
    return lambda _: patches, (patches.sigma, patches.sigma)


def log_axes(
    masses: Sequence[Quantity], temperatures: Sequence[Quantity], points: int
) -> tuple[Array, Array]:
    """Logarithmic axes between two masses and between two temperatures, which may have units."""
    if not 4 <= points <= MAX_POINTS:
        raise InputError(f"points must be from 4 to {MAX_POINTS}, not {points}")
    low, high = (
        config_from(cosmology_values(*corner)).cosmology
        for corner in zip(masses, temperatures, strict=True)
    )
    if (
        low.horizon_mass >= high.horizon_mass
        or low.reheating_temperature >= high.reheating_temperature
    ):
        raise InputError("give each range as LOW HIGH, with LOW below HIGH")
    return (
        np.geomspace(low.horizon_mass, high.horizon_mass, points),
        np.geomspace(low.reheating_temperature, high.reheating_temperature, points),
    )
