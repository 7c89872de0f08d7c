"""emdgw fit"""

from pathlib import Path
from typing import Annotated

import typer

from emdgw.api.fit import MASSES, TEMPERATURES, fit
from emdgw.cli import options


def command(
    data: Annotated[
        Path, typer.Option(help="A folder of density.npy, freqs.npy and log10rhogrid.npy.")
    ],
    store: options.OptionalStore = None,
    sigma: Annotated[
        float | None, typer.Option(help="Fix sigma. [default: the store's, or free]")
    ] = None,
    output: options.OptionalOutput = None,
    weighting: options.Weighting = "bbks",
    bins: Annotated[
        int | None, typer.Option(help="How many frequencies to use. [default: 14]")
    ] = None,
    mass_range: options.MassRange = MASSES,
    t_rh_range: options.TemperatureRange = TEMPERATURES,
    points: options.Points = 160,
    pbh: Annotated[bool, typer.Option("--pbh", help="Also exclude f_PBH > 1.")] = False,
    table: options.TablePath = None,
) -> None:
    """Fit a pulsar-timing free spectrum, with log-uniform priors and the constraints applied.

    Example: emdgw fit --data ng15_free_spectrum --sigma 0.1 -o runs/fit
    """
    folder = output or store or Path()
    summary = fit(
        data, store, sigma=sigma, table=table, weighting=weighting, bins=bins,
        mass_range=mass_range, t_rh_range=t_rh_range, points=points, pbh=pbh, output=folder,
    ).summary()  # fmt: skip
    power_law = summary["power_law"]
    print(summary["verdict"])
    print(
        f"best ln L {summary['max_log_likelihood']:.2f}; a power law has "
        f"{power_law['max_log_likelihood']:.2f}, with A = {power_law['median']:.3g}"
    )
    for name, found in (summary["parameters"] or {}).items():
        note = (
            "; it runs into the edge of the prior, so this is only a limit"
            * found["limited_by_prior"]
        )
        print(
            f"{name:22} {found['median']:.3g} "
            f"(90%: {found['low_90']:.3g} to {found['high_90']:.3g}){note}"
        )
    if summary["reaches_data"] and (share := summary["share_with_f_pbh_above_1"]):
        print(f"{share:.0%} of the posterior has f_PBH > 1 by the paper's estimate; see --pbh")
    print(f"figures: {folder / 'fit-corner.png'}, {folder / 'fit-spectrum.png'}")
