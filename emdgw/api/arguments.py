"""Checks and conversions of the arguments that several public functions share."""

from ensemble.errors import InputError
from ensemble.inputs.quantities import Quantity, seconds


def time_budget(max_time: Quantity | None) -> float | None:
    """A time budget in seconds, or None if there is none."""
    try:
        budget = None if max_time is None else seconds(max_time)
    except ValueError as error:
        raise InputError(f"--max-time {error}") from None
    if budget is not None and budget <= 0:
        raise InputError("--max-time must be positive")
    return budget


def cosmology_values(
    mass: Quantity | None, t_rh: Quantity | None, redshift: str | None = None
) -> dict[str, object]:
    """The config overrides for those that were given."""
    values = {"horizon_mass": mass, "reheating_temperature": t_rh, "redshift": redshift}
    return {f"cosmology.{key}": value for key, value in values.items() if value is not None}


def require_threshold(threshold: float) -> None:
    """Refuse an SNR threshold that cannot be drawn."""
    if not 0 < threshold < 1e12:
        raise InputError(f"the threshold must be a positive SNR, not {threshold}")
