"""emdgw paper"""

from pathlib import Path
from typing import Annotated

import typer

from emdgw import options
from ensemble.config.loading import load_config, parse_overrides
from ensemble.errors import InputError, suggestion
from ensemble.runner.pool import open_pool


def command(
    output: options.Output,
    quick: Annotated[
        bool, typer.Option("--quick", help="Small ensembles: 128 runs of 240 steps.")
    ] = False,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Make one figure; repeatable. [default: all]"),
    ] = None,
    settings: options.Settings = None,
    max_time: options.MaxTime = None,
) -> None:
    """Make every figure of the paper, in DIR/figures. It resumes, and works under MPI.

    In full it takes about 2.5 core-hours. The names are load, snapshots, axes, virial,
    quadrupole, power, energy, momentum, resolution, speeds, domains, shape-maps, nonsphericity,
    contribution, all-spectra, averages, prospects, kinematics, time-step, skew-fit; and
    snapshots-, axes-, virial- and skew-fit- followed by weak, prolate or high.

    Example: emdgw paper -o runs/paper --quick --only averages
    """
    with open_pool(options.time_budget(max_time)) as pool:
        if pool is None:
            return
        from analysis.outputs import write_figure  # Workers never import matplotlib.
        from emdgw.reproduction import Reproduction
        from ensemble.files import make_folder

        config = load_config("quick" if quick else "paper-sigma-0.1", parse_overrides(settings))
        figures = Reproduction(pool, config, Path(output), quick).figures()
        for name in only or ():
            if name not in figures:
                raise InputError(f"unknown figure {name}; {suggestion(name, figures)}")
        for name in only or figures:
            figure = figures[name]()
            print(write_figure(make_folder(output / "figures") / f"{name}.png", figure), flush=True)
