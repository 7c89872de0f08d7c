"""A config resolved into realizations, with the users' files that it names read in."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ensemble.config.inputs import read_load, read_shape_list
from ensemble.config.schema import Config, Population
from ensemble.errors import InputError
from ensemble.population import sobol
from ensemble.population.grid import grid_shapes
from ensemble.population.shapes import ALPHA_MAX
from ensemble.store.header import Header, library_versions
from ensemble.units import Array


def _digest(values: Array) -> str:
    return "a file with digest " + hashlib.sha256((values + 0.0).tobytes()).hexdigest()[:16]


def _sample(population: Population) -> Array:
    if population.sampling == "list":
        return read_shape_list(Path(population.shapes), population.sigma)
    if population.sampling == "grid":
        return grid_shapes(population.realizations, population.sigma)
    cube = sobol.unit_cube(population.realizations, population.replicates, population.seed)
    return sobol.from_unit_cube(cube, population.sigma)


def given_load(config: Config) -> Array | None:
    """The user's own load, if the config names one."""
    simulation = config.simulation
    return read_load(Path(simulation.load)) if simulation.load_is_file else None


@dataclass(frozen=True)
class Design:
    """`shapes` has a row of (α, β, γ, BBKS weight, Doroshkevich weight) for each realization."""

    header: Header
    shapes: Array
    load: Array | None

    @classmethod
    def of(cls, config: Config) -> Self:
        """Sample the shapes and read the files."""
        shapes, load = _sample(config.population), given_load(config)
        digests = {} if load is None else {"simulation.load": _digest(load)}
        if config.population.sampling == "list":
            digests["population.shapes"] = _digest(shapes)
        return cls(Header(config, len(shapes), digests, library_versions()), shapes, load)

    @property
    def largest_alpha(self) -> float:
        """α of the patch that turns around first, among those that pass the cut."""
        alpha = self.shapes[:, 0]
        if alpha.min() > ALPHA_MAX:
            raise InputError("every shape has α > 1/2, and would turn around before horizon entry")
        return float(alpha[alpha <= ALPHA_MAX].max())
