"""emdgw predict"""

from pathlib import Path
from typing import Annotated

import typer

from analysis.background.spectrum import spectrum_columns
from analysis.background.table import load_table
from analysis.outputs import to_json, write_csv
from emdgw.api.predict import predict_point
from emdgw.cli import options, terminal
from ensemble.files import make_folder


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
    spectra, summary = predict_point(sigma, mass, t_rh, load_table(table))
    if csv:
        write_csv(make_folder(csv.parent) / csv.name, spectrum_columns(spectra))
    if json:
        print(to_json(summary))
    else:
        terminal.print_peaks(summary)
