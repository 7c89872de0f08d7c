"""Maps of each detector's reach, with the excluded regions."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from analysis.inference.constraints import LABELS
from analysis.inference.scan import ReachMap
from analysis.plots import style

_EXCLUDED_COLOURS = {
    "late_collapse": "#BBBBBB",
    "bbn": style.SKY,
    "neff": style.RED,
    "lvk": style.PURPLE,
}


def reach_figure(reach: ReachMap, threshold: float = 1.0) -> Figure:
    """A panel for each detector, coloured by log10 of its SNR or ratio."""
    columns = min(4, len(reach.detectors))
    rows = math.ceil(len(reach.detectors) / columns)
    width, height = max(8.0, 3.1 * columns + 1.9), 3.0 * rows + 1.9
    figure = Figure(figsize=(width, height), dpi=110)
    margins = {
        "left": 0.8 / width,
        "right": 1 - 1.2 / width,
        "bottom": 1.25 / height,
        "top": 1 - 0.7 / height,
    }
    grid = figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins | {"wspace": 0.06})
    x, y = np.log10(reach.masses), np.log10(reach.temperatures)
    extent = (x[0], x[-1], y[0], y[-1])

    def outline(axes: Axes, values: np.ndarray, level: float, colors: str, linestyles: str) -> None:
        if values.min() < level < values.max():
            axes.contour(
                x,
                y,
                reach.as_image(values).T,
                [level],
                linewidths=1,
                colors=colors,
                linestyles=linestyles,
            )

    excluded = np.zeros((len(y), len(x), 4))
    for name, colour in _EXCLUDED_COLOURS.items():
        excluded[reach.as_image(reach.exclusions.failed[name]).T] = to_rgba(colour)
    for k, (axes, detector) in enumerate(zip(grid.flat, reach.detectors, strict=False)):
        logs = np.log10(np.maximum(reach.values[detector.name], 1e-30))
        options = {
            "origin": "lower",
            "extent": extent,
            "aspect": "auto",
            "interpolation": "nearest",
        }
        image = axes.imshow(reach.as_image(logs).T, vmin=-4, vmax=8, **options)
        axes.imshow(excluded, **options)
        level = np.log10(threshold) if detector.has_noise_model else 0
        outline(
            axes,
            np.where(reach.exclusions.allowed, logs, -30),
            level,
            colors="white",
            linestyles="-",
        )
        outline(
            axes, 1.0 * reach.exclusions.pbh_overproduced, 0.5, colors=style.ORANGE, linestyles="--"
        )
        if best := reach.best(detector):
            place = np.log10([best["horizon_mass"], best["reheating_temperature"]])
            axes.plot(
                *place,
                "*",
                color="white",
                markeredgecolor="black",
                markersize=11,
                scalex=False,
                scaley=False,
            )
        kind = "SNR" if detector.has_noise_model else "ratio to curve"
        axes.set_title(f"{style.literal(detector.name)}: {kind}", fontsize=10, y=1)
        is_lowest = k + columns >= len(reach.detectors)
        axes.tick_params(labelbottom=is_lowest, labelleft=k % columns == 0)
        axes.set_xlabel(rf"$\log_{{10}}$ {style.MASS}" if is_lowest else "")
        axes.set_ylabel("" if k % columns else rf"$\log_{{10}}$ {style.TEMPERATURE}")
    for axes in grid.flat[len(reach.detectors) :]:
        axes.set_visible(False)
    bar = figure.add_axes(
        (1 - 1.0 / width, margins["bottom"], 0.18 / width, margins["top"] - margins["bottom"])
    )
    figure.colorbar(image, cax=bar, extend="both", label=r"$\log_{10}$ of the SNR or ratio")
    key = [
        *(Patch(color=colour, label=LABELS[name]) for name, colour in _EXCLUDED_COLOURS.items()),
        Line2D(
            [],
            [],
            color=style.ORANGE,
            ls="--",
            label="$f_\\mathrm{PBH} > 1$ to the right and above",
        ),
        Line2D([], [], color="white", label=f"SNR {threshold:g}, or ratio 1"),
        Line2D(
            [], [], color="white", marker="*", mec="black", ms=11, ls="", label="best allowed point"
        ),
    ]
    figure.legend(handles=key, loc="lower center", ncols=4, fontsize=8.5, facecolor="#DDDDDD")
    figure.suptitle(f"σ = {reach.sigma:g}, {style.WEIGHTING_NAMES[reach.weighting]} weights")
    return figure
