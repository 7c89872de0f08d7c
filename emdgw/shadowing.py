"""A guard against users' own files named like our packages `analysis` and `ensemble`."""

import importlib.util
import os
import sys
from pathlib import Path


def require_own_packages() -> None:
    """Raise ImportError, naming the file, if either name would import something else."""
    root = Path(__file__).resolve().parent.parent
    is_dash_m = sys.argv[:1] == ["-m"] and "emdgw" in sys.orig_argv[: -len(sys.argv) + 1 or None]
    if is_dash_m and sys.path[0] == os.getcwd() != str(root):
        del sys.path[0]  # `python -m emdgw` has no use for the working folder.
    for name in ("analysis", "ensemble"):
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            spec = importlib.util.find_spec(name)
            origin = spec.origin if spec else None
        if origin and Path(origin).resolve().parent != root / name:
            raise ImportError(
                f"emdgw needs its own package {name!r}, but {origin} is in the way. Rename "
                "that file, or start Python with -P (or PYTHONSAFEPATH=1) or from another folder"
            )
