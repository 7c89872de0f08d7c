"""Fits to pulsar-timing data."""

from collections.abc import Sequence

import numpy as np

from analysis.inference.fit import Posterior
from analysis.inference.free_spectrum import FreeSpectrum
from analysis.outputs import write_figure, write_json
from analysis.plots.posterior import corner_figure, violins_figure
from emdgw.api.sources import log_axes, patch_source
from ensemble.files import PathLike, make_folder
from ensemble.inputs.quantities import Quantity

MASSES, TEMPERATURES = ("1e-6", "1e3"), ("1e-3", "10")
_SIGMA_POINTS = 40


def fit(
    data: PathLike,
    store: PathLike | None = None,
    *,
    sigma: float | None = None,
    table: PathLike | None = None,
    weighting: str = "bbks",
    bins: int | None = None,
    mass_range: Sequence[Quantity] = MASSES,
    t_rh_range: Sequence[Quantity] = TEMPERATURES,
    points: int = 160,
    pbh: bool = False,
    output: PathLike | None = None,
) -> Posterior:
    """Fit σ, M_k and T_rh to a pulsar-timing free spectrum, with log-uniform priors.

    Parameters
    ----------
    data
        A folder with freqs.npy, log10rhogrid.npy and density.npy, as NANOGrav publishes it.
    store
        The folder of a run, which fixes σ. Without it the table is used.
    sigma
        Fixes σ. With neither this nor a store, σ is free over the table's range.
    table
        Your own table from `build_table`.
    weighting
        "bbks" or "doroshkevich".
    bins
        How many of the lowest frequencies to use. The default is 14.
    mass_range, t_rh_range
        The priors' ends: M_k in solar masses and the reheating temperature in GeV, or with units.
    points
        Grid points along each of those two axes.
    pbh
        Also exclude f_PBH > 1, by the paper's estimate.
    output
        A folder for fit.json and two figures. Without it nothing is written.

    Returns
    -------
    Posterior
        Its `summary()` has the intervals.
    """
    axes = log_axes(mass_range, t_rh_range, points)
    spectrum = FreeSpectrum.read(data, bins)
    patches_at, (low, high) = patch_source(store, sigma, table)
    sigmas = np.geomspace(low, high, _SIGMA_POINTS) if low < high else np.array([low])
    posterior = Posterior.compute(patches_at, weighting.lower(), spectrum, (sigmas, *axes), pbh)
    if output is not None:
        folder = make_folder(output)
        write_json(folder / "fit.json", posterior.summary())
        write_figure(folder / "fit-corner.png", corner_figure(posterior))
        write_figure(folder / "fit-spectrum.png", violins_figure(posterior))
    return posterior
