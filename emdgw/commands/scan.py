"""emdgw scan"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from analysis.detectors.catalogue import catalogue
from analysis.detectors.detector import Detector
from analysis.detectors.scan import ReachMap
from analysis.outputs import write_csv, write_figure, write_json
from analysis.plots.reach import reach_figure
from emdgw import options
from emdgw.sources import log_axes, patch_source
from ensemble.errors import InputError
from ensemble.files import make_folder

_MASSES, _TEMPERATURES = ("1e-34", "1e3"), ("1e-3", "1e15")


def scan(
    store: options.PathLike | None = None,
    *,
    sigma: float | None = None,
    table: options.PathLike | None = None,
    weighting: str = "bbks",
    detectors: Sequence[Detector] | None = None,
    mass_range: Sequence[Any] = _MASSES,
    t_rh_range: Sequence[Any] = _TEMPERATURES,
    points: int = 200,
    threshold: float = 1.0,
    output: options.PathLike | None = None,
) -> ReachMap:
    """Map each detector's reach, from a store or else from the table at `sigma`."""
    options.require_threshold(threshold)
    if store is None and sigma is None:
        raise InputError("give the folder of a run, or --sigma to use the table")
    axes = log_axes(mass_range, t_rh_range, points)
    patches_at, (sigma, _) = patch_source(store, sigma, table)
    reach = ReachMap.compute(patches_at(sigma), weighting.lower(), detectors or catalogue(), *axes)
    if output is not None:
        folder = make_folder(output)
        write_json(folder / "scan.json", reach.summary())
        write_csv(folder / "scan.csv", reach.table())
        write_figure(folder / "scan.png", reach_figure(reach, threshold))
    return reach


def command(
    store: options.OptionalStore = None,
    sigma: Annotated[
        float | None, typer.Option(help="Use the table at this sigma, and no store.")
    ] = None,
    output: options.OptionalOutput = None,
    detector: options.DetectorNames = None,
    weighting: options.Weighting = "bbks",
    mass_range: options.MassRange = _MASSES,
    t_rh_range: options.TemperatureRange = _TEMPERATURES,
    points: options.Points = 200,
    years: options.Years = None,
    threshold: options.Threshold = 1.0,
    table: options.TablePath = None,
    curve: options.Curves = None,
    curve_quantity: options.CurveQuantities = None,
    curve_noise: options.CurveNoise = 0,
) -> None:
    """Map the SNR over (M_k, T_rh), with the excluded regions: scan.png, scan.csv, scan.json.

    Example: emdgw scan --sigma 0.05 -d LISA:4 -d ET -o runs/scan
    """
    folder = output or store or Path()
    reach = scan(
        store,
        sigma=sigma,
        table=table,
        weighting=weighting,
        detectors=options.chosen_detectors(detector, years, curve, curve_quantity, curve_noise),
        mass_range=mass_range,
        t_rh_range=t_rh_range,
        points=points,
        threshold=threshold,
        output=folder,
    )
    print("best allowed point:")
    for each in reach.detectors:
        if best := reach.best(each):
            print(
                f"{each.name:9} {'SNR' if each.has_noise_model else 'ratio to curve':14} "
                f"{best[each.measure_name]:9.3g} at M_k = {best['horizon_mass']:.2e} Msun, "
                f"T_rh = {best['reheating_temperature']:.2e} GeV"
                + (" (at the edge of the map)" if best["on_edge_of_map"] else "")
            )
        else:
            print(f"{each.name:9} sees no allowed point")
    print(f"figure: {folder / 'scan.png'}")
