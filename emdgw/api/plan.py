"""Forecasts of cost."""

from collections.abc import Mapping

from emdgw.api import progress
from emdgw.api.simulating import checked_design
from ensemble.config.loading import ConfigSource, load_config
from ensemble.errors import InputError
from ensemble.runner.cores import local_cores
from ensemble.runner.forecast import Plan, forecast


def plan(
    config: ConfigSource, overrides: Mapping[str, object] | None = None, *, cores: int | None = None
) -> Plan:
    """Forecast what a config will cost, from a few timed steps.

    Parameters
    ----------
    config, overrides
        As for `load_config`.
    cores
        How many cores like this machine's will work on it. The default is this machine's.

    Returns
    -------
    Plan
        Seconds, core-hours and megabytes.
    """
    if cores is not None and cores < 1:
        raise InputError(f"cores must be at least 1, not {cores}")
    settings = load_config(config, overrides)
    if settings.simulation.jerk_fraction:
        progress.log.warning("adaptive sub-steps cannot be foreseen: the times are lower limits")
    return forecast(checked_design(settings), cores or local_cores())
