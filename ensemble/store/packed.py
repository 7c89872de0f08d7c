"""ensemble.h5: a contiguous, preallocated dataset for each field of a row.

That layout is what lets MPI-IO workers write rows without touching the file's structure.
"""

import contextlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import h5py
import numpy as np

from ensemble.errors import InputError, StoreError
from ensemble.files import replacing
from ensemble.store.header import Header, check_format

_HDF5_ERRORS = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)


@contextlib.contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, PermissionError):
        raise
    except _HDF5_ERRORS as error:
        raise StoreError(
            f"{path} is damaged ({error}). It was left as it is. Restore it from a copy, or "
            "move it away to simulate its rows again"
        ) from None


class PackedFile:
    """An open ensemble.h5.

    It is read through a Python file, which takes none of HDF5's locks: they fail on some
    Lustre and NFS mounts, and clash with a user who has the same file open in h5py.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        with _reporting_damage(path), contextlib.ExitStack() as on_error:
            raw = on_error.enter_context(path.open("rb", buffering=0))
            self._file = on_error.enter_context(h5py.File(raw, "r"))
            check_format(int(self._file.attrs["format_version"]), path)
            self.header = Header.decode(bytes(self._file.attrs["header"]), path)
            self._datasets = {c.name: self._file[c.name] for c in self.header.layout.columns}
            self._open = on_error.pop_all()

    def read(self, indices: range, into: np.ndarray) -> None:
        """Fill the start of `into` with those of the rows that the file has."""
        stop = min(indices.stop, self.header.total)
        count = len(range(indices.start, stop, indices.step))
        with _reporting_damage(self._path):
            # The status comes first: a live writer sets it last.
            for name, dataset in self._datasets.items() if count else ():
                into[name][:count] = dataset[indices.start : stop : indices.step]

    def status(self) -> np.ndarray:
        """Every row's status, unverified."""
        with _reporting_damage(self._path):
            return np.asarray(self._datasets["status"][:])

    def close(self) -> None:
        """Release the file."""
        self._open.close()


def write_packed(path: Path, header: Header, batches: Iterable[tuple[range, np.ndarray]]) -> None:
    """Replace the file with these rows, which must be all of them."""
    layout = header.layout
    # Through a Python file, a full disk is a plain OSError.
    with (
        replacing(path) as temporary,
        temporary.open("w+b") as raw,
        h5py.File(raw, "w") as file,
    ):
        file.attrs["format_version"] = layout.format_version
        file.attrs["weight_divisor"] = header.weight_divisor
        # Fixed-length text keeps HDF5's global heap, which has no checksum, out of the file.
        file.attrs["header"] = np.bytes_(header.encode())
        file.attrs["config"] = np.bytes_(json.dumps(header.config.stored()))
        file.attrs["versions"] = np.bytes_(json.dumps(header.versions))
        for column in layout.columns:
            dataset = file.create_dataset(column.name, (header.total, *column.shape), column.kind)
            dataset.attrs["units"] = np.bytes_(column.units)
        for indices, rows in batches:
            for column in layout.columns:
                file[column.name][indices.start : indices.stop] = rows[column.name]
