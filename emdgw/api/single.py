"""One collapse, with all diagnostics."""

from collections.abc import Mapping
from pathlib import Path

from analysis.cosmology.expansion import Expansion
from analysis.outputs import write_csv, write_figure, write_json
from analysis.plots.single import SINGLE_FIGURES
from analysis.reports.single import SingleRun
from emdgw.api import progress
from emdgw.api.simulating import require_time_for
from ensemble.config.loading import ConfigSource, load_config
from ensemble.config.schema import Config
from ensemble.errors import EmdgwError, InputError
from ensemble.files import PathLike, make_folder
from ensemble.models.patch import given_load
from ensemble.patch.diagnostics import trace_collapse
from ensemble.patch.initial import is_superluminal
from ensemble.patch.realization import replicate_load
from ensemble.population.shapes import ALPHA_MAX, EARLIEST_COLLAPSE, Shape, turnaround_time
from ensemble.runner.cores import local_cores
from ensemble.runner.stopping import raise_if_asked_to_stop
from ensemble.store.folder import StoreFolder

Number = float | None


def traced(shape: Shape, config: Config, output: PathLike | None = None) -> SingleRun:
    """Check the shape, make the output folder if there is one, and only then simulate."""
    if shape.alpha > ALPHA_MAX:
        raise InputError(
            f"alpha = {shape.alpha:g} is above 1/2: it turns around before horizon entry"
        )
    require_time_for(config, EARLIEST_COLLAPSE * turnaround_time(shape.alpha))
    load = given_load(config) if config.simulation.load_is_file else replicate_load(config)
    assert load is not None
    if is_superluminal(shape, load):
        raise InputError("a particle would start at or above the speed of light")
    if output is not None:
        store = StoreFolder(output)
        if store.manifest.exists() or store.packed.exists():
            raise InputError(f"{output} holds an ensemble, whose summary this would replace")
        make_folder(output)
    with progress.reporting("steps") as update:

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
    overrides: Mapping[str, object] | None = None,
    output: PathLike | None = None,
    figures: bool = True,
) -> SingleRun:
    """Simulate one collapse, with all diagnostics.

    Parameters
    ----------
    nu, e, p
        The peak height δ/σ, the ellipticity and the prolateness.
    alpha, beta, gamma
        Or else the eigenvalues of the deformation at horizon entry, largest first.
    sigma
        The rms density contrast at horizon entry. The default is the config's.
    config, overrides
        As for `load_config`.
    output
        A folder for summary.json, spectrum.csv, single.h5 and the figures. Without it nothing is
        written.
    figures
        Whether to draw the figures.

    Returns
    -------
    SingleRun
        The time series in code units, today's spectrum, and a summary with times in t_k.
    """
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
