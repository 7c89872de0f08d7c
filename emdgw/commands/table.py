"""emdgw table"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from emdgw import options
from emdgw.simulating import simulate_all
from ensemble.config.loading import ConfigSource, load_config, parse_overrides, with_values
from ensemble.design import Design
from ensemble.errors import InputError
from ensemble.runner.pool import open_pool

DEFAULT_RUNGS = (1e-4, 0.01, 0.04, 0.1, 0.18, 0.3)


def build_table(
    config: ConfigSource,
    output: options.PathLike,
    overrides: Mapping[str, Any] | None = None,
    *,
    sigmas: Sequence[float] = DEFAULT_RUNGS,
    max_time: float | str | None = None,
) -> Path | None:
    """Simulate an ensemble at each σ and write output/table.h5. Returns None on MPI workers."""
    with open_pool(options.time_budget(max_time)) as pool:
        if pool is None:
            return None
        # A shape that passes the α cut at some σ must also exist on the rung above it.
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
    from analysis.ladder import Ladder

    Ladder.from_ensembles(ensembles, base).save(Path(output) / "table.h5")
    return Path(output) / "table.h5"


def command(
    config: options.ConfigName,
    output: options.Output,
    sigma: Annotated[
        list[float] | None,
        typer.Option(help="A rung; repeatable. [default: 1e-4 0.01 0.04 0.1 0.18 0.3]"),
    ] = None,
    settings: options.Settings = None,
    max_time: options.MaxTime = None,
) -> None:
    """Build DIR/table.h5 for predict, scan and fit. It resumes, and works under MPI.

    The preset `table` rebuilds the shipped table, in about 45 core-minutes.

    Example: emdgw table refined -o runs/refined-table --set population.realizations=256
    """
    if path := build_table(
        config, output, parse_overrides(settings), sigmas=sigma or DEFAULT_RUNGS, max_time=max_time
    ):
        print(path)
