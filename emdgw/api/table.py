"""Building a table for `predict`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from emdgw.api import arguments
from emdgw.api.simulating import simulate_all
from ensemble.config.loading import ConfigSource, load_config, with_values
from ensemble.design import Design
from ensemble.errors import InputError
from ensemble.files import PathLike
from ensemble.inputs.quantities import Quantity
from ensemble.runner.pool import open_pool

DEFAULT_SIGMAS = (1e-4, 0.01, 0.04, 0.1, 0.18, 0.3)


def build_table(
    config: ConfigSource,
    output: PathLike,
    overrides: Mapping[str, object] | None = None,
    *,
    sigmas: Sequence[float] = DEFAULT_SIGMAS,
    max_time: Quantity | None = None,
) -> Path | None:
    """Simulate an ensemble at each of several σ, and write a table for `predict`.

    Parameters
    ----------
    config, output, overrides, max_time
        As for `run`. It resumes.
    sigmas
        The rms density contrasts, two or more. The table answers between the least and the
        greatest.

    Returns
    -------
    Path or None
        output/table.h5, for `load_table`; None on MPI workers.
    """
    with open_pool(arguments.time_budget(max_time)) as pool:
        if pool is None:
            return None
        # A shape that passes the α cut at some σ must also exist on the level above it.
        base = with_values(load_config(config, overrides), {"population.alpha_limit": 1})
        if (
            base.population.sampling != "sobol"
            or base.population.realizations < 2
            or len(set(sigmas)) < 2
        ):
            raise InputError(
                "a table needs Sobol sampling, 2 or more realizations and 2 or more sigmas"
            )
        jobs = [
            (
                Design.of(with_values(base, {"population.sigma": sigma})),
                Path(output) / f"sigma-{sigma:g}",
            )
            for sigma in sorted(set(sigmas))
        ]
        ensembles = simulate_all(pool, jobs)
    from analysis.background.table import Table

    Table.from_ensembles(ensembles, base).save(Path(output) / "table.h5")
    return Path(output) / "table.h5"
