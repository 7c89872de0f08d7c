"""Every detector that the paper names, and users' own curves."""

import functools
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from scipy.constants import Julian_year, day

from analysis.data.published import columns
from analysis.detectors import noise
from analysis.detectors.conversions import to_h2omega
from analysis.detectors.detector import Detector, log_log
from ensemble.errors import InputError, suggestion
from ensemble.inputs.columns import read_columns
from ensemble.inputs.text import parse_number
from ensemble.units import Array

_SCHMITZ = "Schmitz, arXiv:2002.04615"
_MATCHED = f"a model checked against {_SCHMITZ}"
_PTA_YEARS = 20.0
_OLD_PTA = "predates 2020; not an exclusion limit"
_IDEAL_PTA = "white noise and weak signals only; the background already seen is ignored"
_NO_FOREGROUND = "no foregrounds"
_FREQUENCY_UNITS = {"nHz": 1e-9, "uHz": 1e-6, "μHz": 1e-6, "µHz": 1e-6, "mHz": 1e-3, "Hz": 1.0}
_FREQUENCY_UNITS |= {"hz": 1.0, "HZ": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
_ALIASES = {"einsteintelescope": "et", "cosmicexplorer": "ce", "aplus": "ligoa+", "a+": "ligoa+"}


def _modelled(
    name: str,
    group: str,
    band: tuple[float, float],
    strain: Callable[[Array], Array],
    n_det: int,
    source: str,
    caveat: str = _NO_FOREGROUND,
) -> Detector:
    def curve(f: Array) -> Array:
        return np.asarray(to_h2omega(f, strain(f), "sh"))

    years = _PTA_YEARS if group == "pta" else 1.0
    return Detector(name, group, band, curve, n_det, years, source, caveat)


def _pulsar_array(name: str, pulsars: int, cadence: float, residual: float) -> Detector:
    strain = functools.partial(
        noise.pulsar_array, pulsars=pulsars, cadence=cadence, residual=residual
    )
    band = (1 / (_PTA_YEARS * Julian_year), 1 / cadence)
    return _modelled(name, "pta", band, strain, 2, _MATCHED, _IDEAL_PTA)


def _published(name: str, group: str, file: str, years: float, caveat: str) -> Detector:
    f, values = 10 ** columns(f"plis_{file}")
    return Detector(name, group, (f[0], f[-1]), log_log(f, values), 0, years, _SCHMITZ, caveat)


def _cavities() -> Detector:
    f = np.array([1e5, 1e6, 1e7, 3e7, 1e8, 2e8, 1e9])
    curve = log_log(f, np.array([1e-2, 1e-6, 8e-11, 1e-13, 1e-13, 2e-12, 6e-11]))
    source = "read off a figure of Herman, Lehoucq & Fuzfa, arXiv:2203.15668"
    caveat = "an optimistic proposal, far beyond existing cavities; a power threshold"
    return Detector("Cavities", "cavity", (f[0], f[-1]), curve, 0, None, source, caveat)


@functools.cache
def catalogue() -> tuple[Detector, ...]:
    """The built-in detectors, by rising frequency."""
    partial = functools.partial
    return (
        _published("NANOGrav", "pta", "NANOGrav", 11.42, _OLD_PTA),
        _published("EPTA", "pta", "EPTA", 17.66, _OLD_PTA),
        _published("PPTA", "pta", "PPTA", 10.82, _OLD_PTA),
        _pulsar_array("IPTA", 20, 14 * day, 100e-9),
        _pulsar_array("SKA", 50, 7 * day, 30e-9),
        _modelled(
            "muAres",
            "space",
            (1e-7, 0.75),
            noise.mu_ares,
            1,
            "Sesana et al., arXiv:1908.11391",
            "no foregrounds; 2-11 times more optimistic than Campeti et al. below 1e-4 Hz",
        ),
        _modelled(
            "LISA",
            "space",
            (1e-5, 1.0),
            partial(noise.lisa_like, arm=2.5e9, displacement=1.5e-11),
            1,
            "Robson, Cornish & Liu, arXiv:1803.01944",
        ),
        _modelled(
            "Taiji",
            "space",
            (1e-5, 1.0),
            partial(noise.lisa_like, arm=3e9, displacement=8e-12),
            1,
            "Phys. Rev. D 107, 064021",
        ),
        _modelled(
            "TianQin",
            "space",
            (1e-4, 1.0),
            noise.tianqin,
            1,
            "doi:10.1088/0264-9381/33/3/035010",
            "no foregrounds; no outside check",
        ),
        _modelled("DECIGO", "space", (1e-3, 10.0), noise.decigo, 2, _MATCHED),
        _modelled(
            "BBO",
            "space",
            (1e-3, 10.0),
            noise.bbo,
            2,
            _MATCHED,
            "no foregrounds; too optimistic above 0.1 Hz (2.6 times at 1 Hz)",
        ),
        _published("LVK", "ground", "HLVK", 1.0, "design sensitivity; not the measured limit"),
        _modelled(
            "LIGO-A+",
            "ground",
            (5.0, 5e3),
            noise.ligo_pair,
            2,
            "LIGO-T1500293",
            "no foregrounds; Hanford and Livingston only; roughly checked",
        ),
        _modelled(
            "ET",
            "ground",
            (1.0, 1e4),
            partial(noise.ground, name="ET_D", overlap=3**1.5 / 8),
            2,
            "Hild et al., CQG 28, 094013",
        ),
        _modelled(
            "CE",
            "ground",
            (5.0, 5e3),
            partial(noise.ground, name="CE"),
            1,
            "LIGO-P1600143",
            "no foregrounds; one site, so its noise must be known exactly",
        ),
        _cavities(),
    )


def _key(name: str) -> str:
    key = re.sub(r"[\s_-]", "", name.lower()).replace("μ", "mu").replace("µ", "mu")
    return _ALIASES.get(key, key)


def detectors(names: Iterable[str] = (), years: float | None = None) -> list[Detector]:
    """Built-in detectors, by name.

    Parameters
    ----------
    names
        Such as "LISA", or "LISA:4" for 4 years of it. The default is all 16.
    years
        The observing time of every interferometer that has a noise model. The default is 1.

    Returns
    -------
    list of Detector
        In the order asked for.
    """
    known = {_key(detector.name): detector for detector in catalogue()}
    chosen = {}
    for request in ([names] if isinstance(names, str) else list(names)) or list(known):
        name, _, own_years = request.partition(":")
        if _key(name) not in known:
            hint = suggestion(name, [each.name for each in catalogue()])
            raise InputError(f"unknown detector {name}; {hint}")
        detector = known[_key(name)]
        if own_years:
            if (number := parse_number(own_years)) is None:
                raise InputError(f"{request}: a number of years must follow the colon")
            detector = detector.observing(number)
        elif years is not None and detector.has_noise_model and detector.group != "pta":
            detector = detector.observing(years)
        chosen[detector.name] = detector
    return list(chosen.values())


def read_curve(
    path: str | os.PathLike[str], quantity: str, n_det: int = 0, years: float = 1.0
) -> Detector:
    """Read your own sensitivity or noise curve.

    Parameters
    ----------
    path
        A text file of frequency, in Hz unless its header has a unit, and value.
    quantity
        What the values are: "omega", "h2omega", "hc", "sh" (1/Hz) or "asd" (1/√Hz).
    n_det
        0 for a sensitivity curve; 1 or 2 for the noise of an auto- or cross-correlation.
    years
        The observing time, for a noise.

    Returns
    -------
    Detector
        Named after the file.
    """
    to_h2omega(1.0, 1.0, quantity)
    if n_det not in (0, 1, 2):
        raise InputError(f"n_det must be 1 (auto-correlation) or 2 (cross), not {n_det}")
    file = Path(path)
    spellings = {"frequency": r"f|f_\w*hz|freq.*", "value": r"(?!log|lg|ln|\d|$).+"}
    found = read_columns(file, [("frequency", "value")], spellings=spellings, max_rows=1_000_000)
    unit = re.search(r"[a-zμµ]?hz", found.labels["frequency"], re.IGNORECASE)
    if unit and unit[0] not in _FREQUENCY_UNITS:
        raise InputError(f"{file}: the unit {unit[0]} is ambiguous; write Hz, mHz, MHz, ...")
    f = found["frequency"] * (_FREQUENCY_UNITS[unit[0]] if unit else 1)
    values = found["value"]
    found.require((f > 1e-20) & (f < 1e20), "the frequency must be positive, in Hz, and not a log")
    found.require(values > 0, f"{quantity} must be positive, and not a logarithm")
    values = to_h2omega(f, values, quantity)
    found.require((values > 1e-100) & (values < 1e100), f"the value is absurd for {quantity}")
    order = np.argsort(f, kind="stable")
    if f.min() == f.max():
        raise InputError(f"{file}: a curve needs at least two different frequencies")
    curve = log_log(f[order], values[order])
    band = (float(f.min()), float(f.max()))
    detector = Detector(file.stem, "user", band, curve, n_det, None, file.name, "the user's own")
    return detector.observing(years) if n_det else detector
