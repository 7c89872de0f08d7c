"""What a config will cost, from a few timed steps."""

import resource
import sys
import time
from dataclasses import replace

import numpy as np

from ensemble.design import Design
from ensemble.nbody.collapse import Collapse
from ensemble.nbody.load import random_load
from ensemble.nbody.pair_kernel import block_count
from ensemble.population.shapes import Shape
from ensemble.store.rows import row_type

_MOST_TIMED_PARTICLES = 9000
_TIMED_STEPS = 5
_STATE_BYTES_PER_PARTICLE = 700


def _seconds_per_step(design: Design) -> float:
    """The mean of the first state, where most pairs are far apart, and of a compact one."""
    settings = design.header.config.simulation
    timed = min(settings.particles, _MOST_TIMED_PARTICLES)
    load = random_load(timed, np.random.default_rng(0))
    medians = []
    for size in (1.0, 0.25):
        fixed = settings.model_copy(update={"jerk_fraction": 0.0, "steps": 400})
        collapse = Collapse(Shape.from_height(2.5, 0.2, 0.0, 0.1), load, fixed)
        collapse.state = replace(collapse.state, x=size * collapse.state.x)
        laps = []
        for _ in range(_TIMED_STEPS):
            start = time.perf_counter()
            collapse.advance()
            laps.append(time.perf_counter() - start)
        medians.append(np.median(laps))
    return float(np.mean(medians)) * (settings.particles / timed) ** 2


def forecast(design: Design, cores: int) -> dict[str, float]:
    """Costs on this machine's CPU, supposing that `cores` workers scale perfectly."""
    config = design.header.config
    settings = config.simulation
    simulated = int((design.shapes[:, 0] <= config.population.alpha_limit).sum())
    each = _seconds_per_step(design) * (settings.steps + 1)
    partial_sums = 9 * block_count(settings.particles) * (4 if settings.precision == "mixed" else 8)
    base = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    store = design.header.total * row_type(settings.steps).itemsize
    return {
        "realizations": design.header.total,
        "cores": cores,
        "seconds_per_realization": each,
        "core_hours": simulated * each / 3600,
        "wall_seconds": -(-simulated // cores) * each,
        "memory_mb_per_worker": (
            base + settings.particles * (partial_sums + _STATE_BYTES_PER_PARTICLE)
        )
        / 1e6,
        "store_mb": store / 1e6,
        # While packing, the parts (each with 4 kB of HDF5 structure) and their copy both exist.
        "peak_disk_mb": (2 * store + 4096 * design.header.total) / 1e6,
    }
