"""Reproducing the paper."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from emdgw.api.arguments import time_budget
from ensemble.config.loading import load_config
from ensemble.errors import InputError, suggestion
from ensemble.files import make_folder
from ensemble.inputs.quantities import Quantity
from ensemble.runner.pool import open_pool


def reproduce(
    output: Path,
    overrides: Mapping[str, object],
    *,
    quick: bool,
    only: Sequence[str],
    max_time: Quantity | None,
    written: Callable[[Path], None],
) -> None:
    """Make the named figures, or all, in output/figures, and call `written` with each file."""
    with open_pool(time_budget(max_time)) as pool:
        if pool is None:
            return
        from analysis.outputs import write_figure  # Workers never import matplotlib.
        from emdgw.api.paper_figures import Reproduction

        config = load_config("quick" if quick else "paper-sigma-0.1", overrides)
        figures = Reproduction(pool, config, output, quick).figures()
        for name in only:
            if name not in figures:
                raise InputError(f"unknown figure {name}; {suggestion(name, figures)}")
        for name in only or figures:
            figure = figures[name]()
            written(write_figure(make_folder(output / "figures") / f"{name}.png", figure))
