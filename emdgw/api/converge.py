"""The error budget of a config."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from emdgw.api import arguments
from emdgw.api.simulating import checked_design, simulate_all
from ensemble.config.loading import ConfigSource, load_config, with_values
from ensemble.config.schema import Config
from ensemble.errors import InputError
from ensemble.files import PathLike
from ensemble.inputs.quantities import Quantity
from ensemble.runner.pool import Pool, open_pool

if TYPE_CHECKING:
    from analysis.studies.budget import BudgetRow, Variation


def _study(
    pool: Pool, base: Config, variations: "list[Variation]", folder: Path
) -> "list[BudgetRow]":
    from analysis.studies.budget import budget_row

    # A change of redshift alone needs no store of its own.
    paths = {base.simulation: folder / "baseline"}
    designs = {base.simulation: checked_design(base)}
    for each in variations:
        paths.setdefault(each.config.simulation, folder / each.name.replace(" ", "-"))
        designs.setdefault(each.config.simulation, checked_design(each.config))
    jobs = [(designs[settings], path) for settings, path in paths.items()]
    stores = dict(zip(paths, simulate_all(pool, jobs), strict=True))
    return [
        budget_row(each, stores[each.config.simulation], base, stores[base.simulation])
        for each in variations
    ]


def converge(
    config: ConfigSource,
    output: PathLike,
    overrides: Mapping[str, object] | None = None,
    *,
    shapes: int = 16,
    softening_limit: bool = False,
    max_time: Quantity | None = None,
) -> "list[BudgetRow] | None":
    """Measure the error budget: vary one setting at a time, on the same shapes.

    Parameters
    ----------
    config, output, overrides, max_time
        As for `run`. It resumes, and writes converge.csv and converge.png to `output`.
    shapes
        How many Sobol shapes. A list of shapes is used whole.
    softening_limit
        Instead, go to a quarter of the softening and 8 times the particles.

    Returns
    -------
    list of BudgetRow, or None
        A row for each variation; None on MPI workers.
    """
    with open_pool(arguments.time_budget(max_time)) as pool:
        if pool is None:
            return None
        from analysis.studies import budget

        base = load_config(config, overrides)
        if base.simulation.load != "glass":
            raise InputError('converge varies the glass, so it needs simulation.load = "glass"')
        if base.population.sampling != "list":
            base = with_values(
                base, {"population.sampling": "sobol", "population.realizations": shapes}
            )
        variations = budget.softening_limit(base) if softening_limit else budget.variations(base)
        rows = _study(pool, base, variations, Path(output))
    from analysis.outputs import as_columns, write_csv, write_figure
    from analysis.plots.budget import budget_figure

    write_csv(Path(output) / "converge.csv", as_columns(rows))
    write_figure(Path(output) / "converge.png", budget_figure(rows))
    return rows
