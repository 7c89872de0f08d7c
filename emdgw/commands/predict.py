"""emdgw predict"""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import typer

from analysis.expansion import Expansion
from analysis.ladder import Ladder, load_table
from analysis.outputs import to_json, write_csv
from analysis.patches import Patches
from analysis.spectrum import Spectrum, resample, spectrum_columns
from emdgw import options, terminal
from ensemble.config.loading import config_from
from ensemble.errors import InputError
from ensemble.files import make_folder
from ensemble.population.shapes import WEIGHTINGS
from ensemble.units import Array


class Prediction(NamedTuple):
    """h²Ω and its standard error from sampling and loads, both shaped like the frequencies."""

    h2omega: Array
    error: Array


def _model(sigma: float, mass: Any, t_rh: Any, table: Ladder | None) -> tuple[Patches, Expansion]:
    cosmology = config_from(options.cosmology_values(mass, t_rh)).cosmology
    return (table or load_table()).patches(sigma), Expansion.of(cosmology)


def predict_spectrum(
    *,
    sigma: float,
    mass: float | str,
    t_rh: float | str,
    weighting: str = "bbks",
    table: Ladder | None = None,
) -> Spectrum:
    """The whole spectrum from a table. It is zero if reheating comes before any collapse."""
    patches, expansion = _model(sigma, mass, t_rh, table)
    return patches.average(weighting, expansion)


def predict(
    f: Any,
    *,
    sigma: float,
    mass: float | str,
    t_rh: float | str,
    weighting: str = "bbks",
    table: Ladder | None = None,
) -> Prediction:
    """h²Ω at frequencies f in Hz, for M_k in solar masses and T_rh in GeV."""
    frequency = np.asarray(f, dtype=float)
    if not (np.isfinite(frequency) & (frequency > 0)).all():
        raise InputError("frequencies must be positive and finite")
    spectrum = predict_spectrum(sigma=sigma, mass=mass, t_rh=t_rh, weighting=weighting, table=table)
    return Prediction(spectrum(frequency), resample(spectrum.frequency, spectrum.error, frequency))


def command(
    sigma: Annotated[float, typer.Option(help="The rms density contrast, 1e-4 to 0.3.")] = 0.1,
    mass: Annotated[str, typer.Option(help="M_k in solar masses, or '1e20 g'.")] = "1e-10",
    t_rh: Annotated[str, typer.Option(help="T_rh in GeV, or '300 MeV'.")] = "0.3",
    json: options.Json = False,
    csv: Annotated[Path | None, typer.Option(help="Also write both spectra to this file.")] = None,
    table: options.TablePath = None,
) -> None:
    """Print both peaks from the table of our own ensembles, with no simulation and no store.

    Example: emdgw predict --sigma 0.05 --mass "1e20 g" --t-rh "10 TeV" --json
    """
    patches, expansion = _model(sigma, mass, t_rh, load_table(table))
    expansion.require_time_for(patches.t_emit.min())
    spectra = {name: patches.average(name, expansion) for name in WEIGHTINGS}
    summary: dict[str, Any] = {name: spectrum.peak_summary() for name, spectrum in spectra.items()}
    summary |= {
        "sigma": sigma,
        "horizon_mass": expansion.mass,
        "reheating_temperature": expansion.t_rh,
    }
    summary["warnings"] = [
        f"{name}: few runs survive the cuts, so the peak and its error are both rough"
        for name, spectrum in spectra.items()
        if not spectrum.peak_error < 0.2 * spectrum.peak_h2omega
    ]
    if csv:
        write_csv(make_folder(csv.parent) / csv.name, spectrum_columns(spectra))
    if json:
        print(to_json(summary))
    else:
        terminal.print_peaks(summary)
