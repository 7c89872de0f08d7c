"""emdgw analyze"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from analysis.detectors.catalogue import catalogue
from analysis.detectors.detector import Detector
from analysis.outputs import write_csv, write_figure, write_json
from analysis.plots.spectra import spectrum_figure
from analysis.summary import Result
from emdgw import options, terminal
from ensemble.config.loading import with_values
from ensemble.files import make_folder
from ensemble.store.folder import StoreFolder
from ensemble.store.reading import open_store


def analyze(
    store: options.PathLike,
    *,
    mass: float | str | None = None,
    t_rh: float | str | None = None,
    redshift: str | None = None,
    detectors: Sequence[Detector] | None = None,
    threshold: float = 1.0,
    partial: bool = False,
    output: options.PathLike | None = None,
) -> Result:
    """Average a store, by default under its own cosmology. Files are written only to `output`."""
    options.require_threshold(threshold)
    ensemble = open_store(store, partial)
    config = with_values(ensemble.config, options.cosmology_values(mass, t_rh, redshift))
    detectors = catalogue() if detectors is None else detectors
    result = Result.of(ensemble, config, detectors)
    if output is not None:
        folder, table = make_folder(output), result.table()
        if result.summary["partial"]:
            share = result.summary["complete"] / result.summary["total"]
            table["partial_share_complete"] = np.full(len(table["frequency_hz"]), share)
        write_csv(folder / "spectrum.csv", table)
        write_figure(folder / "spectrum.png", spectrum_figure(result, detectors, threshold))
        write_json(folder / "summary.json", result.summary)
    return result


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
