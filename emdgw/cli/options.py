"""The arguments that several commands share, and their parsing."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ensemble.errors import InputError

if TYPE_CHECKING:
    from analysis.detectors.detector import Detector

ConfigName = Annotated[
    str, typer.Argument(metavar="CONFIG", help="A TOML file, or a preset's name.")
]
StorePath = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")]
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
Weighting = Annotated[str, typer.Option(help="bbks or doroshkevich.")]
TablePath = Annotated[
    Path | None,
    typer.Option("--table", help="A table from emdgw table. [default: the shipped one]"),
]
DetectorNames = Annotated[
    list[str] | None,
    typer.Option(
        "-d", "--detector", help="LISA, or LISA:4 for 4 years; repeatable. [default: all]"
    ),
]
Years = Annotated[
    float | None, typer.Option(help="Observing time of the interferometers, in years. [default: 1]")
]
Threshold = Annotated[float, typer.Option(help="The SNR at which sensitivities are drawn.")]
Curves = Annotated[
    list[Path] | None,
    typer.Option("--curve", help="Your own CSV of frequency (Hz) and value; repeatable."),
]
CurveQuantities = Annotated[
    list[str] | None,
    typer.Option("--curve-quantity", help="What each curve holds: omega, h2omega, hc, sh or asd."),
]
CurveNoise = Annotated[
    int,
    typer.Option(
        help="Curves are noise, for an auto- (1) or cross-correlation (2) SNR; 0: ratio only."
    ),
]


def chosen_detectors(
    names: Sequence[str] | None,
    years: float | None,
    curves: Sequence[Path] | None,
    quantities: Sequence[str] | None,
    n_det: int,
) -> "list[Detector]":
    """The detectors that the options name, with the user's curves."""
    from analysis.detectors.catalogue import detectors, read_curve

    curves, quantities = curves or [], quantities or []
    if len(curves) != len(quantities):
        raise InputError("give each --curve one --curve-quantity: omega, h2omega, hc, sh or asd")
    chosen = detectors(names or (), years)
    for path, quantity in zip(curves, quantities, strict=True):
        chosen.append(read_curve(path, quantity, n_det, 1.0 if years is None else years))
        if [each.name for each in chosen].count(chosen[-1].name) > 1:
            raise InputError(f"two detectors would be named {chosen[-1].name}; rename {path}")
    return chosen
