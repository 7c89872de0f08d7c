"""emdgw scan"""

from pathlib import Path
from typing import Annotated

import typer

from emdgw.api.scan import MASSES, TEMPERATURES, scan
from emdgw.cli import options


def command(
    store: options.OptionalStore = None,
    sigma: Annotated[
        float | None, typer.Option(help="Use the table at this sigma, and no store.")
    ] = None,
    output: options.OptionalOutput = None,
    detector: options.DetectorNames = None,
    weighting: options.Weighting = "bbks",
    mass_range: options.MassRange = MASSES,
    t_rh_range: options.TemperatureRange = TEMPERATURES,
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
