"""Workers' direct writes into ensemble.h5 through MPI-IO."""

from pathlib import Path

import h5py
import numpy as np

from ensemble.errors import InputError
from ensemble.files import sync

BUILD_ADVICE = (
    "load your cluster's parallel HDF5 and MPI, then run: CC=mpicc HDF5_MPI=ON pip install "
    "--force-reinstall --no-deps --no-cache-dir --no-binary=h5py h5py"
)


def has_parallel_hdf5() -> bool:
    """Whether h5py was built on parallel HDF5."""
    return bool(h5py.get_config().mpi)


def require_parallel_hdf5() -> None:
    """Refuse the mpio driver on a serial h5py."""
    if not has_parallel_hdf5():
        raise InputError(
            'store.driver = "mpio" needs a parallel h5py, and this one is serial. Use "files", '
            f"which gives the same store; or {BUILD_ADVICE}"
        )


class SharedFile:
    """ensemble.h5, open on every worker. Opening and closing are collective; writing is not."""

    def __init__(self, path: Path, communicator: object) -> None:
        self._path = path
        self._file = h5py.File(path, "r+", driver="mpio", comm=communicator)
        self._datasets = dict(self._file.items())

    def write(self, index: int, row: np.void) -> None:
        """Write a row's data, and only when that is on the disk, its status."""
        for names in ([name for name in self._datasets if name != "status"], ["status"]):
            for name in names:
                self._datasets[name][index] = row[name]
            sync(self._path)  # MPI's own sync is collective, so it cannot serve here.

    def close(self) -> None:
        """Release the file."""
        self._file.close()
