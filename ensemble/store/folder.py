"""A store's folder: the rows in ensemble.h5 and in parts/, seen as one ensemble.

Readers and workers take no lock. Only replacing or writing into ensemble.h5 needs one, and
it is a kernel lock, which dies with its holder.
"""

import contextlib
import fcntl
import glob
import logging
import os
import shutil
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ensemble.errors import InputError, StoreError
from ensemble.files import (
    TEMPORARY_SUFFIX,
    destination,
    make_folder,
    sync,
    temporary_beside,
    write_whole,
)
from ensemble.paths import PathLike, user_path
from ensemble.rows import Status, checksum, is_complete
from ensemble.store.checkpoints import drop_unmarked
from ensemble.store.header import Header
from ensemble.store.owner import Owner
from ensemble.store.packed import PackedFile, write_packed
from ensemble.store.parts import list_parts, read_part

log = logging.getLogger("emdgw")
_BATCH_BYTES = 8 * 2**20


@dataclass(frozen=True)
class Survey:
    """The status of some rows, the causes of failures, and the damage that was found."""

    indices: np.ndarray
    status: np.ndarray
    errors: dict[int, str]
    damage: list[str]

    @property
    def pending(self) -> np.ndarray:
        """The indices that are missing, damaged or failed."""
        return self.indices[~is_complete(self.status)]


class StoreFolder:
    """The files of one ensemble."""

    def __init__(self, path: PathLike) -> None:
        """From a folder, or from a packed file. One that was renamed gets a folder of its own."""
        self.path = user_path(path).absolute()
        if self.path.name == "ensemble.h5":
            self.path = self.path.parent
        self.packed = self.path / "ensemble.h5"
        if os.path.isfile(self.path):
            self.path, self.packed = self.path.with_name(f"{self.path.stem}-results"), self.path
        self.manifest = self.path / "manifest.json"
        self.parts = self.path / "parts"
        self.checkpoints = self.path / "checkpoints"
        self.jobs = self.path / "jobs"

    def stored_header(self) -> Header | None:
        """What the folder holds, or None if nothing was started in it."""
        header = None
        if os.path.lexists(self.packed):
            with contextlib.closing(PackedFile(self.packed)) as file:
                header = file.header
        if self.manifest.exists():
            try:
                newest = Header.decode(self.manifest.read_bytes(), self.manifest)
                header = newest if header is None else header.continued_by(newest, self.path)
            except InputError:
                raise
            except (ValueError, KeyError, TypeError) as error:
                if header is None:
                    raise StoreError(f"{self.manifest} is damaged ({error})") from None
        if header is None and list_parts(self.parts) and not self.manifest.exists():
            raise StoreError(f"{self.parts} holds results, but {self.manifest} is gone")
        return header

    def header(self) -> Header:
        """What the folder holds."""
        header = self.stored_header()
        if header is None:
            other = next(self.path.glob("*.h5"), None)
            hint = f", or name the file itself if it is {other.name}" if other else ""
            raise InputError(f"{self.path} holds no ensemble; make one with emdgw run{hint}")
        return header

    def joined_header(self, new: Header) -> Header:
        """The header that `claim` would store, or the refusal it would give. Writes nothing."""
        stored = self.stored_header()
        return new if stored is None else stored.continued_by(new, self.path)

    def claim(self, new: Header) -> Header:
        """Start or join the ensemble. Of two different configs that race, one is refused."""
        if self.stored_header() is None:
            make_folder(self.path)
            drop_unmarked(self.checkpoints)
            self._create_manifest(new.encode())
        stored = self.header()
        header = stored.continued_by(new, self.path)
        if header != stored or not self.manifest.exists():
            write_whole(self.manifest, header.encode())
        return header

    def _create_manifest(self, content: bytes) -> None:
        temporary = temporary_beside(self.manifest)
        try:
            temporary.write_bytes(content)
            sync(temporary)
            try:
                os.link(temporary, self.manifest)  # Unlike a rename, it never overwrites.
            except OSError:
                if not self.manifest.exists():  # A file system without hard links.
                    temporary.replace(self.manifest)
        finally:
            temporary.unlink(missing_ok=True)

    def batches(
        self, header: Header, indices: range | None = None, damage: list[str] | None = None
    ) -> Iterator[tuple[range, np.ndarray]]:
        """Verified rows, a few MB at a time. Damaged ones come as missing, named in `damage`."""
        indices = range(header.total) if indices is None else indices
        damage = [] if damage is None else damage
        dtype, owner = header.layout.dtype, header.owner
        size = max(1, _BATCH_BYTES // dtype.itemsize)
        parts = list_parts(self.parts)
        with contextlib.ExitStack() as stack:

            def open_packed() -> PackedFile | None:
                if not self.packed.exists():
                    return None
                return stack.enter_context(contextlib.closing(PackedFile(self.packed)))

            packed = open_packed()
            for start in range(0, len(indices), size):
                batch = indices[start : start + size]
                while True:
                    try:
                        rows = self._merged(batch, dtype, owner, packed, parts, damage)
                        break
                    except FileNotFoundError:  # Another job has packed the parts meanwhile.
                        earlier, parts, packed = parts, list_parts(self.parts), open_packed()
                        if parts == earlier:
                            raise
                yield batch, rows

    def _merged(
        self,
        batch: range,
        dtype: np.dtype,
        owner: Owner,
        packed: PackedFile | None,
        parts: dict[int, list[Path]],
        damage: list[str],
    ) -> np.ndarray:
        rows = np.zeros(len(batch), dtype)
        if packed:
            packed.read(batch, rows)
        for k, index in enumerate(batch):
            faults = []
            if rows[k]["status"] == Status.MISSING or rows[k]["checksum"] != checksum(
                rows[k], index
            ):
                if rows[k]["status"] != Status.MISSING:
                    faults.append(f"row {index} of {self.packed}")
                rows[k] = np.zeros((), dtype)
            for path in parts.get(index, ()):
                if not is_complete(rows[k]["status"]):
                    row = read_part(path, index, dtype, owner)
                    if row is None:
                        faults.append(f"{path} (realization {index})")
                    else:
                        rows[k] = row
            if not is_complete(rows[k]["status"]):
                damage += faults
        return rows

    def survey(self, header: Header, indices: range | None = None) -> Survey:
        """Verify rows and report their state. Safe while a job is running."""
        indices = range(header.total) if indices is None else indices
        status, errors = [np.zeros(0, np.uint8)], {}
        damage: list[str] = []
        for batch, rows in self.batches(header, indices, damage):
            status.append(rows["status"].copy())
            for k in np.flatnonzero(rows["status"] == Status.FAILED):
                errors[batch[k]] = rows["error"][k].decode(errors="replace")
        return Survey(np.array(indices, dtype=int), np.concatenate(status), errors, damage)

    def looks_complete(self, header: Header) -> bool:
        """A cheap guess from names alone, so that array elements do not all read every file."""
        have = set(list_parts(self.parts))
        if self.packed.exists():
            with contextlib.closing(PackedFile(self.packed)) as file:
                have.update(np.flatnonzero(is_complete(file.status())).tolist())
        return len(have) >= header.total

    @contextlib.contextmanager
    def exclusive(self, while_waiting: Callable[[], None] = lambda: None) -> Iterator[bool]:
        """Hold the folder's lock. Gives False on a file system that has no locks."""
        with (make_folder(self.path) / ".lock").open("a") as file:
            announced = False
            while True:
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    locked = True
                except BlockingIOError:
                    if not announced:
                        log.info("waiting for another running job to release %s", self.packed)
                    announced = True
                    while_waiting()
                    time.sleep(0.1)
                    continue
                except OSError:
                    locked = False
                break
            yield locked

    def pack(self, locked: bool, always: bool = False) -> None:
        """Merge the parts into ensemble.h5 by rename, and only then remove them.

        Call it inside `exclusive`. Without a lock another job's pack could replace this
        one, so the parts are kept.
        """
        header = self.header()
        parts = list_parts(self.parts)
        if self.packed.exists() and not parts and not always:
            with contextlib.closing(PackedFile(self.packed)) as file:
                if file.header == header:
                    return
        target = destination(self.packed)
        if locked:
            for stale in target.parent.glob(f".{glob.escape(target.name)}.*{TEMPORARY_SUFFIX}"):
                stale.unlink()
        needed = header.total * header.layout.dtype.itemsize
        if shutil.disk_usage(target.parent).free < needed:
            raise StoreError(
                f"no space left to write {self.packed}, which needs {needed / 2**20:.1f} MB. "
                "Finished realizations are safe; free some space and run the command again"
            )
        complete = np.zeros(header.total, bool)

        def noting_status() -> Iterator[tuple[range, np.ndarray]]:
            for batch, rows in self.batches(header):
                complete[batch.start : batch.stop] = is_complete(rows["status"])
                yield batch, rows

        write_packed(self.packed, header, noting_status())
        if locked:
            self._remove_packed_parts(parts, complete)

    def _remove_packed_parts(self, parts: dict[int, list[Path]], complete: np.ndarray) -> None:
        for index, paths in parts.items():
            # A damaged part stays: another job may be replacing it at this moment.
            for path in paths if index < len(complete) and complete[index] else ():
                path.unlink(missing_ok=True)
        for path in self.checkpoints.glob("[0-9]*.npz"):
            if int(path.stem) < len(complete) and complete[int(path.stem)]:
                path.unlink(missing_ok=True)
        if complete.all():
            self._remove_abandoned_temporaries()

    def _remove_abandoned_temporaries(self) -> None:
        for folder in (self.parts, self.checkpoints):
            for path in folder.glob(f".*{TEMPORARY_SUFFIX}"):
                with contextlib.suppress(FileNotFoundError):
                    if time.time() - path.stat().st_mtime > 600:
                        path.unlink()
