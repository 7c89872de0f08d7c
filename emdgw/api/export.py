"""Model files for other people's tools."""

from pathlib import Path

from analysis.background.patches import weighting_column
from analysis.background.table import load_table

_MODEL = '''\
"""A PTArcade model of GWs from collapse in an early matter era. It needs emdgw installed."""

import numpy as np
from ptarcade.models_utils import prior

import emdgw

name = "emdgw"
smbhb = False
table = emdgw.load_table({table!r})

# M_k is in solar masses and T_rh in GeV; its prior starts at the BBN bound of 4 MeV.
parameters = {{
    "log10_sigma": prior("Uniform", np.log10({low!r}), np.log10({high!r})),
    "log10_mass": prior("Uniform", -6, 3),
    "log10_t_rh": prior("Uniform", np.log10(4e-3), 1),
}}


def spectrum(f, log10_sigma, log10_mass, log10_t_rh):
    """h^2 Omega, with a floor where reheating leaves no signal: PTArcade takes its logarithm."""
    logs = {{"sigma": log10_sigma, "mass": log10_mass, "t_rh": log10_t_rh}}
    values = {{key: 10.0 ** np.asarray(log).item() for key, log in logs.items()}}
    found = emdgw.predict(f, **values, weighting={weighting!r}, table=table)
    return np.maximum(found.h2omega, 1e-40)
'''


def ptarcade_model(weighting: str, table: Path | None) -> str:
    """The text of a PTArcade model file."""
    weighting_column(weighting)
    low, high = load_table(table).sigmas[[0, -1]].tolist()
    source = str(table.absolute()) if table else None
    return _MODEL.format(table=source, low=low, high=high, weighting=weighting.lower())
