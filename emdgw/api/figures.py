"""The paper's ensemble figures, for users' own stores."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from analysis.outputs import write_figure
from analysis.plots.ensembles import ENSEMBLE_FIGURES
from analysis.studies.contributions import Contributions
from emdgw.api.arguments import cosmology_values
from ensemble.config.loading import with_values
from ensemble.errors import InputError
from ensemble.files import make_folder
from ensemble.inputs.quantities import Quantity
from ensemble.store.reading import open_store

_MOST_STORES = 3


def ensemble_figures(
    stores: Sequence[Path], output: Path | None, mass: Quantity | None, t_rh: Quantity | None
) -> Iterator[Path]:
    """Draw the stores side by side, under the first one's cosmology, giving each file."""
    if len(stores) > _MOST_STORES:
        raise InputError(f"at most {_MOST_STORES} runs fit in one figure")
    ensembles = [open_store(path) for path in stores]
    first = with_values(ensembles[0].config, cosmology_values(mass, t_rh)).cosmology
    history = cosmology_values(first.horizon_mass, first.reheating_temperature)
    views = [Contributions.of(each, with_values(each.config, history)) for each in ensembles]
    folder = make_folder(output or ensembles[0].folder.path / "figures")
    for name, draw in ENSEMBLE_FIGURES.items():
        yield write_figure(folder / f"{name}.png", draw(views))
