"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ConfigName = Annotated[
    str, typer.Argument(metavar="CONFIG", help="A TOML file, or a preset's name.")
]
StorePath = Annotated[
    Path,
    typer.Argument(metavar="DIR", help="The folder of a run, or its ensemble.h5 under any name."),
]
Output = Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The output folder.")]
OptionalStore = Annotated[
    Path | None,
    typer.Argument(metavar="[DIR]", help="The folder of a run. [default: use the table]"),
]
OptionalOutput = Annotated[
    Path | None, typer.Option("-o", "--output", help="The output folder. [default: DIR, or here]")
]
MassRange = Annotated[
    tuple[str, str], typer.Option(metavar="LOW HIGH", help="M_k, in solar masses.")
]
TemperatureRange = Annotated[
    tuple[str, str], typer.Option(metavar="LOW HIGH", help="T_rh, in GeV.")
]
Points = Annotated[int, typer.Option(help="Grid points along each of the two axes.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a setting; repeatable."),
]
MaxTime = Annotated[
    str | None,
    typer.Option(help="Stop cleanly, with status 75, after 90 (seconds), 30m or 1:30:00."),
]
Mass = Annotated[
    str | None,
    typer.Option("--mass", help="M_k in solar masses, or '1e20 g'. [default: the config's]"),
]
Temperature = Annotated[
    str | None, typer.Option("--t-rh", help="T_rh in GeV, or '300 MeV'. [default: the config's]")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Weighting = Annotated[str, typer.Option(help="For the patch: bbks or doroshkevich.")]
TablePath = Annotated[
    Path | None,
    typer.Option("--table", help="A table from emdgw table. [default: the shipped one]"),
]
Threshold = Annotated[float, typer.Option(help="The SNR at which sensitivities are drawn.")]
Model = Annotated[
    str | None,
    typer.Option(help="patch, the paper's; or field, the periodic box. [default: patch]"),
]
Width = Annotated[
    float | None,
    typer.Option(
        help="For the field: the lognormal's standard deviation in ln k. [default: narrow]"
    ),
]
DecayRate = Annotated[
    str | None, typer.Option(help="The matter's decay rate in GeV, in place of --t-rh.")
]
Pdf = Annotated[bool, typer.Option("--pdf", help="Also write each figure as PDF.")]
