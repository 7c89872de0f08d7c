"""emdgw converge"""

from typing import Annotated

import typer

from emdgw.api.converge import converge
from emdgw.cli import options
from ensemble.config.loading import parse_overrides
from ensemble.population.shapes import WEIGHTINGS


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
        from analysis.studies.budget import shift_in  # Only the master needs the analysis.

        print(
            f"{'change of the peak':42}"
            + "".join(f"{name + ': height, frequency':>34}" for name in WEIGHTINGS)
        )
        for row in rows:
            shifts = (shift_in(row, name) for name in WEIGHTINGS)
            cells = (f"{s.height:+.1%} ± {s.error:.1%}, {s.frequency:+.1%}" for s in shifts)
            print(
                f"{row['kind']:10} {row['variation']:31}" + "".join(f"{cell:>34}" for cell in cells)
            )
        print(f"figure: {output / 'converge.png'}")
