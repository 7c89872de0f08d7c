"""emdgw single"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from analysis.expansion import Expansion
from analysis.outputs import write_csv, write_figure, write_json
from analysis.plots.single import SINGLE_FIGURES
from analysis.plots.snapshots import write_animation
from analysis.single import SingleRun
from emdgw import options, terminal
from emdgw.simulating import require_time_to_collapse
from ensemble.config.loading import ConfigSource, load_config, parse_overrides
from ensemble.config.schema import Config
from ensemble.design import given_load
from ensemble.errors import EmdgwError, InputError
from ensemble.files import make_folder
from ensemble.nbody.diagnostics import trace_collapse
from ensemble.nbody.initial import is_superluminal
from ensemble.population.shapes import ALPHA_MAX, Shape
from ensemble.realization import replicate_load
from ensemble.runner.cores import local_cores
from ensemble.runner.stopping import raise_if_asked_to_stop
from ensemble.store.folder import StoreFolder

Number = float | None


def traced(shape: Shape, config: Config, output: options.PathLike | None = None) -> SingleRun:
    """Check the shape, make the output folder if there is one, and only then simulate."""
    if shape.alpha > ALPHA_MAX:
        raise InputError(
            f"alpha = {shape.alpha:g} is above 1/2: it turns around before horizon entry"
        )
    require_time_to_collapse(config, shape.alpha)
    load = given_load(config) if config.simulation.load_is_file else replicate_load(config)
    assert load is not None
    if is_superluminal(shape, load):
        raise InputError("a particle would start at or above the speed of light")
    if output is not None:
        store = StoreFolder(output)
        if store.manifest.exists() or store.packed.exists():
            raise InputError(f"{output} holds an ensemble, whose summary this would replace")
        make_folder(output)
    with terminal.progress("steps") as update:

        def after_step(done: int, total: int) -> None:
            raise_if_asked_to_stop()
            update(done, total)

        try:
            return SingleRun(
                shape,
                config,
                trace_collapse(shape, load, config.simulation, local_cores(), after_step),
            )
        except FloatingPointError as error:
            raise EmdgwError(f"the simulation failed: {error}") from None


def single(
    *,
    nu: Number = None,
    e: Number = None,
    p: Number = None,
    alpha: Number = None,
    beta: Number = None,
    gamma: Number = None,
    sigma: Number = None,
    config: ConfigSource = None,
    overrides: Mapping[str, Any] | None = None,
    output: options.PathLike | None = None,
    figures: bool = True,
) -> SingleRun:
    """Trace one collapse, given by (nu, e, p) or by (alpha, beta, gamma)."""
    settings = load_config(
        config, {**(overrides or {}), **({} if sigma is None else {"population.sigma": sigma})}
    )
    height = [value for value in (nu, e, p) if value is not None]
    eigenvalues = [value for value in (alpha, beta, gamma) if value is not None]
    if sorted([len(height), len(eigenvalues)]) != [0, 3]:
        raise InputError("give either nu, e and p, or alpha, beta and gamma")
    if height:
        shape = Shape.from_height(height[0], height[1], height[2], settings.population.sigma)
    else:
        shape = Shape(*eigenvalues)
    run = traced(shape, settings, output)
    if output is not None:
        run.save(Path(output) / "single.h5")  # It is in code units, so it outlives the next check.
    Expansion.of(settings.cosmology).require_time_for(run.emission.t_emit)
    if output is not None:
        folder = Path(output)
        write_json(folder / "summary.json", run.summary)
        write_csv(
            folder / "spectrum.csv",
            {"frequency_hz": run.spectrum.frequency, "h2omega": run.spectrum.h2omega},
        )
        for name, draw in SINGLE_FIGURES.items() if figures else ():
            write_figure(folder / f"{name}.png", draw(run))
    return run


def command(
    output: options.Output,
    nu: Annotated[Number, typer.Option(help="Peak height, delta / sigma.")] = None,
    e: Annotated[Number, typer.Option("--e", help="Ellipticity.")] = None,
    p: Annotated[Number, typer.Option("--p", help="Prolateness, from -e to e.")] = None,
    alpha: Annotated[Number, typer.Option(help="The largest eigenvalue at horizon entry.")] = None,
    beta: Annotated[Number, typer.Option(help="The middle eigenvalue.")] = None,
    gamma: Annotated[Number, typer.Option(help="The smallest eigenvalue.")] = None,
    sigma: Annotated[Number, typer.Option(help="The rms density contrast. [default: 0.1]")] = None,
    config: Annotated[str | None, typer.Option(help="A TOML file, or a preset's name.")] = None,
    settings: options.Settings = None,
    figures: Annotated[bool, typer.Option(help="Draw the diagnostic figures.")] = True,
    animate: Annotated[bool, typer.Option("--animate", help="Also write collapse.gif.")] = False,
) -> None:
    """Simulate one collapse with all diagnostics. Times are in t_k, the energy in 2 M_k c².

    Example: emdgw single --nu 2 --e 0.223196 --p -0.00125251 -o runs/fiducial
    """
    run = single(
        nu=nu, e=e, p=p, alpha=alpha, beta=beta, gamma=gamma, sigma=sigma,
        config=config, overrides=parse_overrides(settings), output=output, figures=figures,
    )  # fmt: skip
    if animate:
        write_animation(run, output / "collapse.gif")
    for key in (
        "t_cross_x",
        "t_cross_y",
        "t_virial_peak",
        "t_emit",
        "energy",
        "peak_h2omega",
        "peak_frequency_hz",
    ):
        print(f"{key:18} {run.summary[key]:.5g}")
    for flag, is_raised in run.summary["flags"].items():
        if is_raised:
            print(f"warning: this run is flagged {flag}")
    print(f"results: {output}")
