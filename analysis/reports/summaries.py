"""The shapes of summary.json and of what `predict` prints. docs/store.md explains each key."""

from typing import TypedDict

from analysis.background.spectrum import PeakSummary
from analysis.cosmology.expansion import CosmologySummary


class Detection(TypedDict, total=False):
    """What one detector would see: `snr`, `years` and `tail_share`; or `ratio_to_curve`."""

    snr: float
    years: float | None
    tail_share: float
    ratio_to_curve: float


class AverageSummary(PeakSummary):
    """The peak of one weighting's average, and the numbers that qualify it."""

    resolved_up_to_hz: float
    effective_sample_size: float
    effective_sample_size_at_peak: float
    total_weight: float
    weight_removed: dict[str, float]
    flagged_signal_share: dict[str, float]
    detectors: dict[str, Detection]


class Summary(TypedDict):
    """The summary.json of an ensemble of patches.

    Attributes
    ----------
    total, complete, partial
        How many realizations were asked for and are done, and whether some are lacking.
    bbks, doroshkevich
        Each average's peak (h²Ω, at a frequency in Hz), its cuts and flags, and what each detector
        would see.
    zeldovich
        The peaks of the analytic estimate.
    warnings
        What to look into before quoting the numbers.
    cosmology, population, simulation, version
        The settings and the release.
    """

    total: int
    complete: int
    partial: bool
    bbks: AverageSummary
    doroshkevich: AverageSummary
    zeldovich: dict[str, PeakSummary]
    warnings: list[str]
    cosmology: CosmologySummary
    population: dict[str, object]
    simulation: dict[str, object]
    version: str


class PointSummary(TypedDict):
    """The peaks for one σ, M_k (solar masses) and T_rh (GeV), from a table."""

    bbks: PeakSummary
    doroshkevich: PeakSummary
    sigma: float
    horizon_mass: float
    reheating_temperature: float
    warnings: list[str]


class SingleSummary(TypedDict):
    """The summary.json of one collapse. Times are in t_k, and are NaN if the event never comes.

    Attributes
    ----------
    t_cross_x, t_cross_y, t_cross_z
        The first minimum of each axis's rms extent.
    t_virial_peak, t_power_peak, t_emit
        The peaks of the virial ratio and of the power, and when 99% of the energy has left.
    energy
        E_GW, in 2 M_k c².
    peak_h2omega, peak_frequency_hz
        Today's peak, for one such patch in each smoothing volume.
    flags
        Whether the run is `still_emitting` at its end, or has a `coarse_step`.
    """

    t_cross_x: float
    t_cross_y: float
    t_cross_z: float
    t_virial_peak: float
    t_power_peak: float
    t_emit: float
    t_start: float
    t_end: float
    energy: float
    peak_h2omega: float
    peak_frequency_hz: float
    mean_speed_at_power_peak: float
    largest_mean_momentum: float
    load_radius: float
    flags: dict[str, bool]
    shape: dict[str, float]
    sigma: float
    cosmology: CosmologySummary
    simulation: dict[str, object]
    version: str
