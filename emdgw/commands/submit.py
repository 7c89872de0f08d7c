"""emdgw submit"""

import hashlib
import shutil
from pathlib import Path
from typing import Annotated

import typer

from emdgw import options
from emdgw.simulating import checked_design
from ensemble.config.loading import load_config, parse_overrides
from ensemble.config.schema import Config
from ensemble.config.writing import to_toml
from ensemble.errors import InputError
from ensemble.files import make_folder, write_whole
from ensemble.runner import slurm
from ensemble.runner.master import require_usable_driver
from ensemble.store.folder import StoreFolder


def _scripts(
    config: Config, mode: str, frozen: Path, folder: Path, pending: list[int]
) -> dict[str, str]:
    if "%" in str(folder) or "\\" in str(folder):
        raise InputError(f"SLURM reads % and \\ in a log's path as patterns; rename {folder}")
    finish = {"finish": slurm.finish_script(config.slurm, folder)}
    if not pending:
        return finish
    if mode == "mpi":
        return {"mpi": slurm.mpi_script(config.slurm, frozen, folder)}
    return {"array": slurm.array_script(config.slurm, frozen, folder, pending)} | finish


def command(
    config: options.ConfigName,
    output: options.Output,
    mode: Annotated[
        str, typer.Option(help="mpi: one job of many ranks; array: many jobs, no MPI.")
    ] = "mpi",
    settings: options.Settings = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the scripts, and write nothing.")
    ] = False,
) -> None:
    """Submit SLURM jobs for what DIR still lacks, as the config's [slurm] section says.

    Scripts, logs and a copy of the config go to DIR/slurm.

    Example: emdgw submit paper-sigma-0.1 -o runs/big --mode array --set slurm.array_size=64
    """
    if mode not in ("mpi", "array"):
        raise InputError(f"--mode must be mpi or array, not {mode}")
    resolved, folder = load_config(config, parse_overrides(settings)), StoreFolder(output)
    require_usable_driver(resolved, in_array=mode == "array")
    design = checked_design(resolved)
    header = folder.joined_header(design.header)
    pending = folder.survey(header).pending.tolist()
    if not pending and folder.packed.exists() and (folder.path / "summary.json").exists():
        print(f"all {header.total} realizations are done; nothing to submit")
        return

    # The jobs read a copy, so that editing the config while they wait cannot change them.
    text, home = to_toml(resolved), folder.path / "slurm"
    frozen = home / f"config-{hashlib.sha256(text.encode()).hexdigest()[:8]}.toml"
    scripts = _scripts(resolved, mode, frozen, folder.path, pending)
    if dry_run:
        print("\n".join(scripts.values()), end="")
        return
    if not shutil.which("sbatch"):
        raise InputError("sbatch was not found; run this on a SLURM cluster, or pass --dry-run")
    write_whole(make_folder(home) / frozen.name, text)
    job = ""
    for name, script in scripts.items():
        write_whole(home / f"{name}.sbatch", script)
        job = slurm.sbatch(home / f"{name}.sbatch", after=job)
        print(f"submitted {name} job {job}")
        folder.claim(design.header)
    print(f"{len(pending)} of {header.total} realizations to do; logs go to {home}")
