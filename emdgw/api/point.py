"""From a model builder's inputs to σ, M_k and T_rh."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import numpy.typing as npt

from analysis.cosmology.expansion import Expansion
from analysis.cosmology.primordial import Perturbations, horizon_mass, sampled
from analysis.cosmology.reheating import reheating_temperature
from emdgw.api.arguments import cosmology_values
from ensemble.config.loading import config_from
from ensemble.config.schema import Primordial
from ensemble.errors import InputError
from ensemble.inputs import quantities
from ensemble.inputs.curves import given_unit
from ensemble.inputs.quantities import Quantity
from ensemble.inputs.spectra import WAVENUMBER, SpectrumFile, checked_spectrum, read_spectrum
from ensemble.inputs.text import fingerprint
from ensemble.paths import PathLike, user_path

# A file, a function of k, or the arrays (k, P_ζ).
PowerSpectrum: TypeAlias = PathLike | Callable[..., object] | tuple[npt.ArrayLike, npt.ArrayLike]
_CONFLICTS = (
    ("sigma", "amplitude"),
    ("mass", "k_peak"),
    ("t_rh", "decay_rate"),
    *((name, "spectrum") for name in ("sigma", "mass", "amplitude", "k_peak", "width")),
)


@dataclass(frozen=True)
class Point:
    """σ, M_k in solar masses and T_rh in GeV; the spread of the variance; and what was given."""

    sigma: float
    mass: float
    t_rh: float
    width: float = 0.0
    perturbations: Perturbations | None = None
    inputs: dict[str, object] = field(default_factory=dict)

    @property
    def expansion(self) -> Expansion[float]:
        """The history that M_k and T_rh imply."""
        return Expansion.at(self.mass, self.t_rh)


@dataclass(frozen=True)
class Inputs:
    """What a user may give, each as for `emdgw.predict`. None means not given."""

    sigma: Quantity | None = None
    mass: Quantity | None = None
    t_rh: Quantity | None = None
    amplitude: Quantity | None = None
    k_peak: Quantity | None = None
    width: Quantity | None = None
    spectrum: PowerSpectrum | None = None
    k_unit: object = None
    k_max: Quantity | None = None
    decay_rate: Quantity | None = None
    spectrum_column: int | str | None = None
    spectrum_log: str | None = None

    def resolved(
        self, sigma: float | None = None, mass: float | None = None, t_rh: float | None = None
    ) -> Point:
        """The point that these describe. The arguments stand in for whatever they leave open."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        _require_agreement(given)
        if self.decay_rate is not None:
            t_rh = reheating_temperature(
                _positive(quantities.decay_gev, "decay_rate", self.decay_rate)
            )
        t_rh = _checked("t_rh or decay_rate", None, t_rh if self.t_rh is None else self.t_rh)[1]
        found = self._perturbations()
        if self.amplitude is not None or self.spectrum is not None:
            sigma = found.sigma if found else None
        if found and (self.k_peak is not None or self.spectrum is not None):
            mass = horizon_mass(found.k, t_rh)
        if self.sigma is not None:
            sigma = quantities.number.named("sigma", self.sigma)
        if sigma is None:
            raise InputError("give sigma, or amplitude, or spectrum")
        mass = _checked("mass, k_peak or spectrum", mass if self.mass is None else self.mass, None)[
            0
        ]
        width = found.variance.width if found else 0.0
        return Point(
            sigma, mass, t_rh, width, found, {k: _recorded(k, v) for k, v in given.items()}
        )

    def _perturbations(self) -> Perturbations | None:
        if self.spectrum is not None:
            found = self._tabulated(self.spectrum)
            cut = None if self.k_max is None else _positive(quantities.per_mpc, "k_max", self.k_max)
            return Perturbations.tabulated(found.k, found.power, cut)
        if self.amplitude is None and self.k_peak is None and self.width is None:
            return None
        values = {name: getattr(self, name) for name in ("amplitude", "k_peak", "width")}
        own = config_from(
            {f"primordial.{k}": v for k, v in values.items() if v is not None}
        ).primordial
        for name in ("amplitude", "k_peak"):
            if values[name] is not None and not getattr(own, name):
                raise InputError(f"{name} must be positive")
        return Perturbations.lognormal(own.amplitude, own.k_peak, own.width)

    def _tabulated(self, spectrum: PowerSpectrum) -> SpectrumFile:
        if callable(spectrum) or isinstance(spectrum, tuple | list):
            size = 1.0 if self.k_unit is None else given_unit(self.k_unit, WAVENUMBER)
            if callable(spectrum):
                k, power = sampled(lambda k: spectrum(k / size))
            elif len(spectrum) == 2:
                k = size * quantities.per_mpc.array("k", spectrum[0])
                power = quantities.number.array("P_ζ", spectrum[1])
            else:
                raise InputError("spectrum must be a path, a function, or the two arrays (k, P_ζ)")
            kept = np.ones(k.shape, bool)
            if self.k_max is not None and k.shape == power.shape:  # Beyond it anything may stand.
                cut = _positive(quantities.per_mpc, "k_max", self.k_max)
                kept = k <= k[k >= cut].min(initial=np.inf)
                k, power = k[kept], power[kept]
            return checked_spectrum(k, power, True, "spectrum")
        path = user_path(spectrum)
        found = read_spectrum(path, self.k_unit, self.spectrum_column, self.spectrum_log)
        if not found.has_unit:
            raise InputError(
                f'{path} does not give the unit of k; give --k-unit, such as "1/Mpc", "1/s", or '
                '"1e10/Mpc" for an arbitrary one'
            )
        return found

    @classmethod
    def of(cls, primordial: Primordial, decay_rate: float) -> "Inputs":
        """From a config, where zero or an empty text means not given."""
        values = primordial.model_dump()
        values["decay_rate"] = decay_rate
        return cls(**{name: value for name, value in values.items() if value})


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _require_agreement(given: dict[str, object]) -> None:
    for pair in _CONFLICTS:
        if all(name in given for name in pair):
            raise InputError(
                f"{' and '.join(map(_flag, pair))} conflict, since one sets the other; give one"
            )
    for name in ("k_unit", "k_max", "spectrum_column", "spectrum_log"):
        if name in given and "spectrum" not in given:
            raise InputError(f"{_flag(name)} goes with --spectrum")


def _positive(dimension: quantities.Dimension, name: str, value: object) -> float:
    if (number := dimension.named(name, value)) <= 0:
        raise InputError(f"{name} must be positive, not {number:g}")
    return number


def _checked(names: str, mass: Quantity | None, t_rh: Quantity | None) -> tuple[float, float]:
    if mass is None and t_rh is None:
        raise InputError(f"give {names}")
    cosmology = config_from(cosmology_values(mass, t_rh)).cosmology
    return cosmology.horizon_mass, cosmology.reheating_temperature


def _recorded(name: str, value: object) -> object:
    """An input as JSON can hold it."""
    if name != "spectrum":
        return value if isinstance(value, int | float | str) else str(value)
    if callable(value):
        return f"the Python function {getattr(value, '__qualname__', type(value).__name__)}"
    return "two arrays" if isinstance(value, tuple | list) else fingerprint(user_path(value))
