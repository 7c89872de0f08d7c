"""What is stored for one realization. docs/store.md describes the format."""

import enum
import functools
import zlib

import numpy as np

from ensemble.nbody.spectrum import FREQUENCIES

FORMAT_VERSION = 1


class Status(enum.IntEnum):
    """The state of a row. A shape that is cut counts as complete, with no signal."""

    MISSING = 0
    DONE = 1
    FAILED = 2
    CUT_ALPHA = 3
    CUT_SPEED = 4


_TIME = "2 G M_k / c^3"
_ENERGY = "2 M_k c^2"
UNITS = {
    "status": ", ".join(f"{status.value} {status.name.lower()}" for status in Status),
    **dict.fromkeys(("alpha", "beta", "gamma", "nu", "e", "p"), "1"),
    **dict.fromkeys(("weight_bbks", "weight_doroshkevich"), "1; divide by weight_divisor"),
    "replicate": "index",
    "load_radius": "patch radii",
    **dict.fromkeys(("t_start", "t_end", "t_emit"), _TIME),
    "energy": _ENERGY,
    "late_share": "1",
    "step_over_jerk": "1",
    "frequency": f"1 / ({_TIME})",
    "spectrum": f"{_ENERGY} per ln f",
    "q3": "c^5 / G; columns xx yy zz xy xz yz",
    "error": "UTF-8 text",
    "checksum": "CRC-32",
}


@functools.cache
def row_type(steps: int) -> np.dtype:
    """A packed, little-endian record with a field for each dataset."""
    special: dict[str, object] = {
        "status": "u1",
        "replicate": "<i4",
        "frequency": ("<f8", (FREQUENCIES,)),
        "spectrum": ("<f8", (FREQUENCIES,)),
        "q3": ("<f8", (steps + 1, 6)),
        "error": "S256",
        "checksum": "<u4",
    }
    return np.dtype([(name, special.get(name, "<f8")) for name in UNITS])


def checksum(row: np.void, index: int) -> int:
    """CRC-32 of all other fields, started from the row's index so that a misplaced row fails."""
    return zlib.crc32(row.tobytes()[:-4], index)


def is_complete(status: np.ndarray) -> np.ndarray:
    """Which rows need no more work."""
    return (status != Status.MISSING) & (status != Status.FAILED)
