"""emdgw figures"""

from pathlib import Path
from typing import Annotated

import typer

from analysis.contributions import Contributions
from analysis.outputs import write_figure
from analysis.plots.ensembles import ENSEMBLE_FIGURES
from emdgw import options
from ensemble.config.loading import with_values
from ensemble.errors import InputError
from ensemble.files import make_folder
from ensemble.store.reading import open_store

_MOST_STORES = 3


def command(
    stores: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Up to three finished runs.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", help="The output folder. [default: the first DIR/figures]"),
    ] = None,
    mass: options.Mass = None,
    t_rh: options.Temperature = None,
) -> None:
    """Draw the paper's ensemble figures for your own runs, side by side.

    Example: emdgw figures runs/quick
    """
    if len(stores) > _MOST_STORES:
        raise InputError(f"at most {_MOST_STORES} runs fit in one figure")
    ensembles = [open_store(path) for path in stores]
    first = with_values(ensembles[0].config, options.cosmology_values(mass, t_rh)).cosmology
    history = options.cosmology_values(first.horizon_mass, first.reheating_temperature)
    views = [Contributions.of(each, with_values(each.config, history)) for each in ensembles]
    folder = make_folder(output or ensembles[0].folder.path / "figures")
    for name, draw in ENSEMBLE_FIGURES.items():
        print(write_figure(folder / f"{name}.png", draw(views)))
