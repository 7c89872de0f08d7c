"""emdgw converge"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emdgw import options
from emdgw.simulating import checked_design, simulate_all
from ensemble.config.loading import ConfigSource, load_config, parse_overrides, with_values
from ensemble.config.schema import Config
from ensemble.errors import InputError
from ensemble.population.shapes import WEIGHTINGS
from ensemble.runner.pool import Pool, open_pool

if TYPE_CHECKING:
    from analysis.budget import Variation


def _study(
    pool: Pool, base: Config, variations: "list[Variation]", folder: Path
) -> list[dict[str, Any]]:
    from analysis.budget import budget_row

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
    output: options.PathLike,
    overrides: Mapping[str, Any] | None = None,
    *,
    shapes: int = 16,
    softening_limit: bool = False,
    max_time: float | str | None = None,
) -> list[dict[str, Any]] | None:
    """Vary one setting at a time on the same shapes. Returns the table's rows; None on workers."""
    with open_pool(options.time_budget(max_time)) as pool:
        if pool is None:
            return None
        from analysis import budget

        base = load_config(config, overrides)
        if base.simulation.load != "glass":
            raise InputError('converge varies the glass, so it needs simulation.load = "glass"')
        if base.population.sampling != "list":
            base = with_values(
                base, {"population.sampling": "sobol", "population.realizations": shapes}
            )
        variations = budget.softening_limit(base) if softening_limit else budget.variations(base)
        rows = _study(pool, base, variations, Path(output))
    from analysis.outputs import write_csv, write_figure
    from analysis.plots.budget import budget_figure

    write_csv(Path(output) / "converge.csv", {key: [row[key] for row in rows] for key in rows[0]})
    write_figure(Path(output) / "converge.png", budget_figure(rows))
    return rows


def command(
    config: options.ConfigName,
    output: options.Output,
    shapes: Annotated[int, typer.Option(help="How many Sobol shapes; a list is used whole.")] = 16,
    softening_limit: Annotated[
        bool,
        typer.Option(
            "--softening-limit", help="Instead, go to softening / 4 and 8 times N: costly."
        ),
    ] = False,
    settings: options.Settings = None,
    max_time: options.MaxTime = None,
) -> None:
    """Measure how each setting moves the averaged peak. It resumes, and works under MPI.

    Every variation reruns the same shapes, so that sampling noise cancels. It costs about 35
    times the shapes alone, and writes converge.csv and converge.png.

    Example: emdgw converge quick -o runs/converge
    """
    rows = converge(
        config,
        output,
        parse_overrides(settings),
        shapes=shapes,
        softening_limit=softening_limit,
        max_time=max_time,
    )
    if rows:
        print(
            f"{'change of the peak':42}"
            + "".join(f"{name + ': height, frequency':>34}" for name in WEIGHTINGS)
        )
        for row in rows:
            cells = (
                f"{row[f'{n}_height_change']:+.1%} ± {row[f'{n}_height_error']:.1%}, "
                f"{row[f'{n}_frequency_change']:+.1%}"
                for n in WEIGHTINGS
            )
            print(
                f"{row['kind']:10} {row['variation']:31}" + "".join(f"{cell:>34}" for cell in cells)
            )
        print(f"figure: {output / 'converge.png'}")
