"""emdgw plan"""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from analysis.outputs import to_json
from emdgw import options, terminal
from emdgw.simulating import checked_design
from ensemble.config.loading import ConfigSource, load_config, parse_overrides
from ensemble.errors import InputError
from ensemble.runner.cores import local_cores
from ensemble.runner.forecast import forecast


def plan(
    config: ConfigSource, overrides: Mapping[str, Any] | None = None, *, cores: int | None = None
) -> dict[str, float]:
    """Forecast a config's cost on `cores` cores like this one; by default, this machine's."""
    if cores is not None and cores < 1:
        raise InputError(f"cores must be at least 1, not {cores}")
    settings = load_config(config, overrides)
    if settings.simulation.jerk_fraction:
        terminal.log.warning("adaptive sub-steps cannot be foreseen: the times are lower limits")
    return forecast(checked_design(settings), cores or local_cores())


def command(
    config: options.ConfigName,
    settings: options.Settings = None,
    cores: Annotated[
        int | None, typer.Option(help="Working cores. [default: this machine's]")
    ] = None,
    json: options.Json = False,
) -> None:
    """Time a few steps, and forecast core-hours, wall time, memory and disk.

    Example: emdgw plan paper-sigma-0.1 --cores 64
    """
    found = plan(config, parse_overrides(settings), cores=cores)
    if json:
        print(to_json(found))
        return
    print(
        f"{found['realizations']} realizations "
        f"of {found['seconds_per_realization']:.3g} s each on this CPU"
    )
    print(f"core-hours  {found['core_hours']:.3g}")
    print(f"wall time   {terminal.clock(found['wall_seconds'])} on {found['cores']} cores")
    print(f"memory      {found['memory_mb_per_worker']:.0f} MB per worker")
    print(
        f"disk        {found['store_mb']:.1f} MB, and {found['peak_disk_mb']:.1f} MB while packing"
    )
