"""Masses, temperatures and durations with the units that physicists type."""

import math
import re
from typing import SupportsFloat, TypeAlias

from ensemble.inputs.text import parse_number

# A number in the unit that the argument names, or text with a unit of its own.
Quantity: TypeAlias = SupportsFloat | str
SOLAR_MASS_KG = 1.988409870698051e30  # IAU 2015 nominal GM over CODATA 2018 G
_SUN = ("msun", "msol", "m⊙", "m☉", "solarmass", "solarmasses")
_MASS_UNITS = {**dict.fromkeys(_SUN, 1.0), "kg": 1 / SOLAR_MASS_KG, "g": 1e-3 / SOLAR_MASS_KG}
_TEMPERATURE_UNITS = {
    "ev": 1e-9,
    "kev": 1e-6,
    "mev": 1e-3,
    "gev": 1.0,
    "tev": 1e3,
    "pev": 1e6,
    "k": 8.617333262e-14,
}
_DURATION_UNITS = {"s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_QUANTITY = re.compile(r"\s*([+\u2212-]?[\d.]+(?:[eEdD][+\u2212-]?\d+)?)\s*(.*)")


def _convert(value: object, units: dict[str, float], example: str) -> float:
    number: float | None = None
    if isinstance(value, str):
        if match := _QUANTITY.fullmatch(value):
            unit = re.sub(r"[\s_\\{}]", "", match[2]).lower()
            size = parse_number(match[1])
            if size is not None and (not unit or unit in units):
                # Rounding makes "300 MeV" the very same number as 0.3.
                number = float(f"{size * units[unit]:.15g}") if unit else size
    elif hasattr(value, "__float__") and not isinstance(value, bool):
        number = float(value)
    if number is None or not math.isfinite(number):
        raise ValueError(f"must be a finite number, or one with a unit, such as {example}")
    return number


def solar_masses(value: object) -> float:
    """A number of solar masses, or text such as '1e20 g'."""
    return _convert(value, _MASS_UNITS, '"1e-10 Msun", "1e20 g" or "1e17 kg"')


def gev(value: object) -> float:
    """A temperature in GeV, or text such as '300 MeV'."""
    if isinstance(value, str) and "meV" in value:
        raise ValueError("is ambiguous: meV is a thousandth of an eV; write MeV")
    return _convert(value, _TEMPERATURE_UNITS, '"300 MeV" (eV to PeV, or K)')


def seconds(value: object) -> float:
    """A number of seconds, or text such as '90m', '2h' or '1:30:00'."""
    if isinstance(value, str) and (clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", value.strip())):
        return 3600.0 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    return _convert(value, _DURATION_UNITS, '"90s", "30m", "2h" or "1:30:00"')
