"""Today's background from a store."""

from collections.abc import Sequence

import numpy as np

from analysis.detectors.catalogue import catalogue
from analysis.detectors.detector import Detector
from analysis.outputs import write_csv, write_figure, write_json
from analysis.plots.spectra import spectrum_figure
from analysis.reports.ensemble import Result
from emdgw.api import arguments
from ensemble.config.loading import with_values
from ensemble.files import PathLike, make_folder
from ensemble.inputs.quantities import Quantity
from ensemble.store.reading import open_store


def analyze(
    store: PathLike,
    *,
    mass: Quantity | None = None,
    t_rh: Quantity | None = None,
    redshift: str | None = None,
    detectors: Sequence[Detector] | None = None,
    threshold: float = 1.0,
    partial: bool = False,
    output: PathLike | None = None,
) -> Result:
    """Today's background from a store, for any horizon mass and reheating temperature.

    Parameters
    ----------
    store
        The folder of a run.
    mass
        The horizon mass M_k, in solar masses or with a unit. The default is the store's.
    t_rh
        The reheating temperature, in GeV or with a unit. The default is the store's.
    redshift
        "emission" redshifts a whole signal from t_e, as the paper does; "conformal" redshifts each
        moment by its own scale factor. The default is the store's.
    detectors
        Those to compare with. The default is all that are built in.
    threshold
        The SNR at which the figure draws their sensitivities.
    partial
        Accept an unfinished store.
    output
        A folder for summary.json, spectrum.csv and spectrum.png. Without it nothing is written.

    Returns
    -------
    Result
        The spectra, as h²Ω against frequency in Hz, and their summary.
    """
    arguments.require_threshold(threshold)
    ensemble = open_store(store, partial)
    config = with_values(ensemble.config, arguments.cosmology_values(mass, t_rh, redshift))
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
