"""The posterior over (σ, M_k, T_rh) against a free spectrum, on a grid with log-uniform priors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypedDict

import numpy as np

from analysis.background.family import Family
from analysis.background.patches import Patches
from analysis.background.spectrum import Spectrum
from analysis.cosmology.expansion import Expansion
from analysis.inference.constraints import Exclusions, overproduces_pbh
from analysis.inference.free_spectrum import FreeSpectrum
from analysis.inference.scan import plane
from ensemble.errors import InputError
from ensemble.units import Array

PARAMETERS = ("sigma", "horizon_mass", "reheating_temperature")
# A fall of this much in ln L is strong evidence, by the usual scale for Bayes factors.
DECISIVE = 5.0
_NEGLIGIBLE = 12.0  # points this far below the best in ln L are left out of the refined grid
_AMPLITUDES = np.geomspace(1e-18, 1e-12, 3001)


class PowerLaw(TypedDict):
    """The strain amplitude at 1/yr of a γ = 13/3 power law, with its 90% interval."""

    median: float
    low_90: float
    high_90: float
    max_log_likelihood: float


class Interval(TypedDict):
    """One parameter's marginal posterior, in its own unit."""

    best: float
    median: float
    low_90: float
    high_90: float
    limited_by_prior: bool


class FitSummary(TypedDict):
    """What goes into fit.json.

    Attributes
    ----------
    reaches_data, verdict
        Whether the model can explain the data, and why not.
    max_log_likelihood, no_signal_log_likelihood, power_law
        The model's best ln L, beside that of no signal and of a power law.
    parameters
        The interval of `sigma`, `horizon_mass` (solar masses) and `reheating_temperature` (GeV),
        where free; None unless the model reaches the data.
    """

    reaches_data: bool
    verdict: str
    weighting: str
    max_log_likelihood: float
    no_signal_log_likelihood: float
    power_law: PowerLaw
    share_with_f_pbh_above_1: float
    priors: dict[str, list[float]]
    parameters: dict[str, Interval] | None


def quantiles(values: Array, mass: Array, levels: tuple[float, ...]) -> Array:
    """Quantiles of a distribution given on a logarithmic grid."""
    cumulative = (np.cumsum(mass) - mass / 2) / mass.sum()
    return np.exp(np.interp(levels, cumulative[mass > 0], np.log(values[mass > 0])))


def power_law_fit(data: FreeSpectrum) -> PowerLaw:
    """The amplitude of a γ = 13/3 power law, uniform in log A: a yardstick for the data."""
    log_l = data.log_likelihood(data.power_law(_AMPLITUDES))
    low, median, high = quantiles(_AMPLITUDES, np.exp(log_l - log_l.max()), (0.05, 0.5, 0.95))
    return {"median": median, "low_90": low, "high_90": high, "max_log_likelihood": log_l.max()}


@dataclass(frozen=True)
class Posterior:
    """A fit to pulsar-timing data, on a grid with log-uniform priors.

    Attributes
    ----------
    axes
        The grid's σ, M_k in solar masses and T_rh in GeV. It covers the part of `priors` that
        holds the posterior.
    log_l
        ln L, shaped (σ, M_k, T_rh); -inf where a point is excluded.
    best_spectrum
        The spectrum at the best point.
    """

    data: FreeSpectrum
    weighting: str
    priors: tuple[Array, ...]
    axes: tuple[Array, ...]
    log_l: Array
    best_spectrum: Spectrum

    @classmethod
    def compute(
        cls,
        patches_at: Callable[[float], Patches],
        weighting: str,
        data: FreeSpectrum,
        priors: tuple[Array, ...],
        apply_pbh: bool = False,
    ) -> Self:
        """Evaluate the priors' grid, then as many points again where the posterior lies."""

        def evaluate(axes: tuple[Array, ...]) -> Array:
            expansion = plane(axes[1], axes[2])
            layers = []
            for sigma in axes[0]:
                family = Family(patches_at(float(sigma)), weighting, expansion)
                exclusions = Exclusions.of(family, expansion, float(sigma))
                allowed = exclusions.allowed & ~(apply_pbh & exclusions.pbh_overproduced)
                layers.append(
                    np.where(allowed, data.log_likelihood(family(data.frequency)), -np.inf)
                )
            if not np.isfinite(layers).any():
                raise InputError("the constraints exclude the whole prior; widen its ranges")
            return np.reshape(layers, [len(axis) for axis in axes])

        coarse = evaluate(priors)
        axes = tuple(
            np.geomspace(
                axis[max(k.min() - 2, 0)], axis[min(k.max() + 2, len(axis) - 1)], len(axis)
            )
            for axis, k in zip(priors, np.nonzero(coarse > coarse.max() - _NEGLIGIBLE), strict=True)
        )
        log_l = evaluate(axes)
        sigma, mass, t_rh = _best_point(axes, log_l)
        best = patches_at(sigma).average(weighting, Expansion.at(mass, t_rh))
        return cls(data, weighting, priors, axes, log_l, best)

    @property
    def free(self) -> list[int]:
        """The axes that vary."""
        return [k for k, axis in enumerate(self.axes) if len(axis) > 1]

    def marginal(self, *kept: int) -> Array:
        """The probability in each cell of these axes."""
        mass = np.exp(self.log_l - self.log_l.max())
        return np.asarray(mass.sum(axis=tuple({0, 1, 2} - set(kept))) / mass.sum())

    def summary(self) -> FitSummary:
        """Intervals are quoted only if the model reaches the data and the data hold a signal."""
        power_law = power_law_fit(self.data)
        best = float(self.log_l.max())
        silence = float(self.data.log_likelihood(np.zeros_like(self.data.frequency)))
        shortfall = power_law["max_log_likelihood"] - best
        if shortfall > DECISIVE:
            verdict = (
                "the model cannot reach the data: its best allowed spectrum falls short of a "
                f"γ = 13/3 power law by {shortfall:.1f} in ln L, so no parameters are quoted"
            )
        elif best - silence < DECISIVE:
            verdict = "the data do not prefer the model to no signal, so no parameters are quoted"
        else:
            verdict = ""
        return {
            "reaches_data": not verdict,
            "verdict": verdict or "the model reaches the data",
            "weighting": self.weighting,
            "max_log_likelihood": best,
            "no_signal_log_likelihood": silence,
            "power_law": power_law,
            "share_with_f_pbh_above_1": self.marginal(0, 1, 2)[
                overproduces_pbh(*np.ix_(*self.axes))
            ].sum(),
            "priors": {
                n: [axis[0], axis[-1]] for n, axis in zip(PARAMETERS, self.priors, strict=True)
            },
            "parameters": None
            if verdict
            else {PARAMETERS[k]: self._interval(k) for k in self.free},
        }

    def _interval(self, k: int) -> Interval:
        axis, mass, prior = self.axes[k], self.marginal(k), self.priors[k]
        low, median, high = quantiles(axis, mass, (0.05, 0.5, 0.95))
        at_edges = [
            np.isclose(axis[end], prior[end], atol=0) and mass[end] > 0.1 * mass.max()
            for end in (0, -1)
        ]
        return {
            "best": _best_point(self.axes, self.log_l)[k],
            "median": median,
            "low_90": low,
            "high_90": high,
            "limited_by_prior": any(at_edges),
        }


def _best_point(axes: tuple[Array, ...], log_l: Array) -> list[float]:
    place = np.unravel_index(log_l.argmax(), log_l.shape)
    return [float(axis[k]) for axis, k in zip(axes, place, strict=True)]
