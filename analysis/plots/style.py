"""Colours, labels and layout that the figures share."""

import math
from collections.abc import Sequence
from typing import Literal, TypedDict, Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, BLACK = COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#B8A800", "#000000",
)  # fmt: skip
GREY = "#777777"
LINE_STYLES = ("-", "--", ":", "-.")
WEIGHTING_COLOURS = {"bbks": RED, "doroshkevich": BLUE}
WEIGHTING_NAMES = {"bbks": "BBKS", "doroshkevich": "Doroshkevich"}

FREQUENCY = "frequency today [Hz]"
H2OMEGA = "h²Ω of gravitational waves"
PEAK = r"$h^2\Omega_\mathrm{GW,max}$"
TIME = "$t/t_k$"
MASS = r"$M_k\ [M_\odot]$"
TEMPERATURE = r"$T_\mathrm{rh}$ [GeV]"


class _GridOptions(TypedDict, total=False):
    sharex: Literal["row", "col", "all"]
    sharey: Literal["row", "col", "all"]
    height_ratios: Sequence[float]
    subplot_kw: dict[str, str]


def panels(
    rows: int = 1,
    columns: int = 1,
    size: tuple[float, float] = (5.2, 3.8),
    **options: Unpack[_GridOptions],
) -> tuple[Figure, np.ndarray]:
    """A figure and its 2-D array of axes, each of this size in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), dpi=120, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def literal(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def _power_of_ten(value: float, _: object) -> str:
    return "10" + f"{round(math.log10(value))}".translate(
        str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    )


def spectrum_axes(axes: Axes) -> None:
    """Logarithmic axes for h²Ω against frequency, in plain text: mathtext takes a second."""
    axes.set(xscale="log", yscale="log", xlabel=FREQUENCY, ylabel=H2OMEGA)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(_power_of_ten)
        axis.set_minor_locator(NullLocator())


def history_label(mass: float, t_rh: float) -> str:
    """M_k and T_rh, for a title or a legend."""
    return f"Mₖ = {mass:.3g} M☉, Tᵣₕ = {t_rh:.3g} GeV"
