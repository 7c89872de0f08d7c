"""emdgw run"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emdgw import options, terminal
from emdgw.simulating import checked_design
from ensemble.config.loading import ConfigSource, load_config, parse_overrides
from ensemble.runner.master import fill_store
from ensemble.runner.pool import open_pool
from ensemble.runner.share import Share
from ensemble.store.folder import StoreFolder

if TYPE_CHECKING:
    from analysis.summary import Result


def run(
    config: ConfigSource,
    output: options.PathLike,
    overrides: Mapping[str, Any] | None = None,
    *,
    max_time: float | str | None = None,
    share: str | None = None,
) -> "Result | None":
    """Simulate what `output` lacks, pack it and analyse it. Under MPI, call it on every rank.

    Returns None on workers, and in an array element while other shares are unfinished.
    """
    with open_pool(options.time_budget(max_time)) as pool:
        if pool is None:
            return None
        settings, own_share = load_config(config, overrides), Share.parse(share)
        with terminal.progress() as update:
            complete = fill_store(
                pool, checked_design(settings), StoreFolder(output), own_share, update
            )
    if not complete:
        terminal.log.info(
            "share %d/%d is done; others are not", own_share.position, own_share.count
        )
        return None
    from emdgw.commands.analyze import analyze  # Workers never import matplotlib.

    cosmology = settings.cosmology
    return analyze(
        output,
        mass=cosmology.horizon_mass,
        t_rh=cosmology.reheating_temperature,
        redshift=cosmology.redshift,
        output=output,
    )


def command(
    config: options.ConfigName,
    output: options.Output,
    settings: options.Settings = None,
    max_time: options.MaxTime = None,
    share: Annotated[
        str | None,
        typer.Option(
            metavar="K/N",
            help="Do every N-th realization from K. [default: all, or a SLURM array element's]",
        ),
    ] = None,
) -> None:
    """Simulate what DIR still lacks, pack it into ensemble.h5, and analyse it.

    The same line works alone, under mpirun or srun, and as a SLURM array element. Run it
    again to resume. `emdgw init -o -` shows every setting with its units and default.

    Example: emdgw run quick -o runs/quick --set population.sigma=0.05
    """
    if result := run(config, output, parse_overrides(settings), max_time=max_time, share=share):
        terminal.print_summary(result.summary)
        print(f"figure: {Path(output) / 'spectrum.png'}")
