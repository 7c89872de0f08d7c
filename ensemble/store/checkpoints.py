"""The saved state of a realization that is under way."""

import io
import logging
import zipfile
from pathlib import Path

import numpy as np

from ensemble.files import write_whole


class Checkpoint:
    """One realization's checkpoint file: a zip of arrays, which carries its own checksums."""

    def __init__(self, folder: Path, index: int) -> None:
        self.path = folder / f"{index:07d}.npz"

    def write(self, arrays: dict[str, np.ndarray]) -> None:
        """Replace the checkpoint."""
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)  # type: ignore[arg-type]
        self.path.parent.mkdir(exist_ok=True)
        write_whole(self.path, buffer.getvalue())

    def read(self, names: set[str]) -> dict[str, np.ndarray] | None:
        """These arrays, or None if the realization must start from its beginning."""
        try:
            with zipfile.ZipFile(io.BytesIO(self.path.read_bytes())) as file:
                return {name: np.load(io.BytesIO(file.read(f"{name}.npy"))) for name in names}
        except FileNotFoundError:
            return None
        except Exception as error:  # A damaged zip can raise almost anything.
            logging.getLogger("emdgw").warning(
                "%s is damaged (%s); starting over", self.path, error
            )
            return None

    def remove(self) -> None:
        """Delete the checkpoint, if there is one."""
        self.path.unlink(missing_ok=True)
