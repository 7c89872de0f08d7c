"""emdgw detectors"""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from analysis.outputs import to_json, write_csv
from emdgw.api import arguments
from emdgw.cli import options
from ensemble.files import make_folder


def command(
    detector: options.DetectorNames = None,
    years: options.Years = None,
    threshold: options.Threshold = 1.0,
    curve: options.Curves = None,
    curve_quantity: options.CurveQuantities = None,
    curve_noise: options.CurveNoise = 0,
    json: options.Json = False,
    csv: Annotated[
        Path | None, typer.Option(help="Also write the sensitivity curves to this file.")
    ] = None,
) -> None:
    """List each detector's band (Hz), observing time, best h²Ω sensitivity, source and caveat.

    Example: emdgw detectors -d LISA:4 -d ET --threshold 10
    """
    arguments.require_threshold(threshold)
    chosen = options.chosen_detectors(detector, years, curve, curve_quantity, curve_noise)
    grids = [each.frequencies(50) for each in chosen]
    curves = [each.sensitivity(f, threshold) for each, f in zip(chosen, grids, strict=True)]
    entries = [
        {
            "name": each.name,
            "band_hz": each.band,
            "years": each.years,
            "measure": each.measure_name,
            "best_h2omega": values.min(),
            "source": each.source,
            "caveat": each.caveat,
        }
        for each, values in zip(chosen, curves, strict=True)
    ]
    if csv:
        names = np.repeat([each.name for each in chosen], [len(f) for f in grids])
        columns = {
            "detector": names,
            "frequency_hz": np.concatenate(grids),
            "h2omega": np.concatenate(curves),
        }
        write_csv(make_folder(csv.parent) / csv.name, columns)
    if json:
        print(to_json(entries))
        return
    for each, entry in zip(chosen, entries, strict=True):
        time = f"{each.years:g} yr" if each.years else "no observing time"
        kind = f"noise model; PLIS at SNR {threshold:g}" if each.has_noise_model else "curve only;"
        print(
            f"{each.name:9} {each.band[0]:.2g} to {each.band[1]:.2g} Hz, {time}, {kind} "
            f"down to h²Ω = {entry['best_h2omega']:.2g}"
        )
        print(f"{'':9} source: {each.source}\n{'':9} caveat: {each.caveat}")
