"""Maps of the detectors' reach."""

from collections.abc import Sequence

from analysis.detectors.catalogue import catalogue
from analysis.detectors.detector import Detector
from analysis.inference.scan import ReachMap
from analysis.outputs import write_csv, write_figure, write_json
from analysis.plots.reach import reach_figure
from emdgw.api import arguments
from emdgw.api.sources import log_axes, patch_source
from ensemble.errors import InputError
from ensemble.files import PathLike, make_folder
from ensemble.inputs.quantities import Quantity

MASSES, TEMPERATURES = ("1e-34", "1e3"), ("1e-3", "1e15")


def scan(
    store: PathLike | None = None,
    *,
    sigma: float | None = None,
    table: PathLike | None = None,
    weighting: str = "bbks",
    detectors: Sequence[Detector] | None = None,
    mass_range: Sequence[Quantity] = MASSES,
    t_rh_range: Sequence[Quantity] = TEMPERATURES,
    points: int = 200,
    threshold: float = 1.0,
    output: PathLike | None = None,
) -> ReachMap:
    """Map each detector's reach over the horizon mass and the reheating temperature.

    Parameters
    ----------
    store
        The folder of a run, which fixes σ.
    sigma, table
        Without a store: the rms density contrast, and optionally your own table.
    weighting
        "bbks" or "doroshkevich".
    detectors
        The default is all that are built in.
    mass_range, t_rh_range
        The map's ends: M_k in solar masses and T_rh in GeV, or with units.
    points
        Grid points along each axis, from 4 to 500.
    threshold
        The SNR that the figure outlines.
    output
        A folder for scan.json, scan.csv and scan.png. Without it nothing is written.

    Returns
    -------
    ReachMap
        Its `best(detector)` is the allowed point that a detector sees best.
    """
    arguments.require_threshold(threshold)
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
