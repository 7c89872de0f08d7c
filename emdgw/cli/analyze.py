"""emdgw analyze"""

from pathlib import Path
from typing import Annotated

import typer

from emdgw.api.analyze import analyze
from emdgw.cli import options, terminal
from ensemble.store.folder import StoreFolder


def command(
    store: options.StorePath,
    mass: options.Mass = None,
    t_rh: options.Temperature = None,
    redshift: Annotated[
        str | None, typer.Option(help="emission or conformal. [default: the config's]")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="The output folder. [default: DIR]")
    ] = None,
    partial: Annotated[bool, typer.Option("--partial", help="Accept an unfinished store.")] = False,
    detector: options.DetectorNames = None,
    years: options.Years = None,
    threshold: options.Threshold = 1.0,
    curve: options.Curves = None,
    curve_quantity: options.CurveQuantities = None,
    curve_noise: options.CurveNoise = 0,
) -> None:
    """Write summary.json, spectrum.csv and spectrum.png from a store, with no simulation.

    Example: emdgw analyze runs/quick --mass 1e-12 --t-rh "10 TeV" -o runs/hot
    """
    folder = output or StoreFolder(store).path
    result = analyze(
        store,
        mass=mass,
        t_rh=t_rh,
        redshift=redshift,
        detectors=options.chosen_detectors(detector, years, curve, curve_quantity, curve_noise),
        threshold=threshold,
        partial=partial,
        output=folder,
    )
    terminal.print_summary(result.summary)
    print(f"figure: {folder / 'spectrum.png'}")
