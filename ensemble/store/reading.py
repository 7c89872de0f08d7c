"""A stored ensemble in memory."""

import os
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ensemble.config.schema import Config
from ensemble.errors import InputError
from ensemble.store.folder import StoreFolder
from ensemble.store.header import Header
from ensemble.store.rows import UNITS, is_complete


@dataclass(frozen=True)
class Ensemble:
    """A store's columns, by dataset name: `ensemble["energy"]`. All are in code units."""

    folder: StoreFolder
    header: Header
    columns: dict[str, np.ndarray]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __len__(self) -> int:
        return self.header.total

    @property
    def config(self) -> Config:
        """The settings that the store was made with."""
        return self.header.config

    @property
    def complete(self) -> np.ndarray:
        """Which rows are finished."""
        return is_complete(self["status"])

    def series(self) -> Iterator[np.ndarray]:
        """Each row's Q‴ (samples, 6), read from the disk as it is needed."""
        for _, rows in self.folder.batches(self.header):
            yield from rows["q3"]


def open_store(path: str | os.PathLike[str], partial: bool = False) -> Ensemble:
    """Read and verify a store. An unfinished one is refused unless `partial` is set."""
    folder = StoreFolder(path)
    header = folder.header()
    damage: list[str] = []
    columns: dict[str, np.ndarray] = {}
    for batch, rows in folder.batches(header, damage=damage):
        for name in UNITS.keys() - {"q3", "error", "checksum"}:
            if name not in columns:
                columns[name] = np.empty((header.total, *rows[name].shape[1:]), rows[name].dtype)
            columns[name][batch.start : batch.stop] = rows[name]
    ensemble = Ensemble(folder, header, columns)
    done = int(ensemble.complete.sum())
    if done == 0 or (done < header.total and not partial):
        damaged = f" Damaged: {', '.join(damage[:5])}." if damage else ""
        raise InputError(
            f"{folder.path} is unfinished: {done} of {header.total} realizations are complete."
            f"{damaged} Run it again to finish it" + (", or pass --partial" if done else "")
        )
    return ensemble
