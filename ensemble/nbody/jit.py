"""Numba compilation with a disk cache that many ranks can share.

Numba's own cache has three traps. It misses an edit to a callee in another file; ranks
that save different signatures or CPU types of one function race for the same entry; and
it raises when no folder is writable. So the folder is named after the sources and the CPU,
and each entry holds one signature: racing ranks then write the same bytes, by rename.
"""

import functools
import hashlib
import os
import tempfile
import threading
import types
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numba
from llvmlite import binding

_F = TypeVar("_F", bound=Callable[..., object])
_SETTING_CACHE_DIR = threading.Lock()


def cpu_features() -> str:
    """The LLVM features that Numba compiles for, such as '+avx2,-avx512f'."""
    if numba.config.CPU_FEATURES is not None:
        return str(numba.config.CPU_FEATURES)
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot query every platform.
        return ""


def cpu_name() -> str:
    """The CPU model that Numba compiles for."""
    return str(numba.config.CPU_NAME or binding.get_host_cpu_name())


@functools.cache
def cache_folder() -> Path | None:
    """The first writable place for compiled code, or None to compile in memory."""
    digest = hashlib.sha256(f"{cpu_name()} {cpu_features()} {numba.__version__}".encode())
    for source in sorted(Path(__file__).parent.parent.rglob("*.py")):
        if b"numba" in (text := source.read_bytes()) or b"nbody.jit" in text:
            digest.update(text)
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(numba.config.CACHE_DIR or user_cache)
    folder = root / "emdgw" / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def compiled(function: _F, variant: str = "", **options: object) -> _F:
    """Compile a function that is called with one signature only, releasing the GIL.

    To use one function with several signatures or options, compile it once for each,
    under a different `variant`.
    """
    copy = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ = function.__qualname__ + variant
    copy.__doc__ = function.__doc__
    options = {"nogil": True, "error_model": "numpy", **options}
    folder = cache_folder()
    if folder is None:
        return numba.njit(**options)(copy)
    with _SETTING_CACHE_DIR:
        # Numba reads this setting while decorating; other packages keep theirs.
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            return numba.njit(cache=True, **options)(copy)
        finally:
            numba.config.CACHE_DIR = previous


def vectorised(function: _F) -> _F:
    """`compiled`, with leave to reorder sums. NaN and infinity still propagate."""
    return compiled(function, fastmath={"reassoc", "contract", "arcp", "nsz"})
