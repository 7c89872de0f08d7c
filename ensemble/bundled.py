"""Where the presets and job scripts are: inside the wheel, or at the top of a checkout."""

from pathlib import Path


def bundled_folder(name: str) -> Path:
    """The folder 'configs' or 'slurm'."""
    package = Path(__file__).parent
    installed = package / "_bundled" / name
    return installed if installed.is_dir() else package.parent / name
