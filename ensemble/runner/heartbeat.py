"""A running job's note of its pace, which `emdgw status` reads."""

import contextlib
import json
import time
import uuid
from pathlib import Path

_BEAT_SECONDS = 5.0
_STALE_SECONDS = 30.0


class Heartbeat:
    """A small file of one job. Nothing waits on it, so one left by a kill does no harm."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self._path = folder / f"{uuid.uuid4().hex}.json"
        self._last, self._rate = 0.0, 0.0

    def beat(self, rate: float) -> None:
        """Record the realizations a second: every few seconds, and as soon as that is known."""
        now = time.time()
        if now - self._last > _BEAT_SECONDS or (rate and not self._rate):
            self._last, self._rate = now, rate
            note = {"time": now, "rate": rate}
            with contextlib.suppress(OSError):
                self._path.with_suffix(".new").write_text(json.dumps(note))
                self._path.with_suffix(".new").replace(self._path)

    def close(self) -> None:
        """Remove the file."""
        for suffix in (".json", ".new"):
            with contextlib.suppress(OSError):
                self._path.with_suffix(suffix).unlink()


def running_rates(folder: Path) -> list[float]:
    """Realizations per second of each job that has been heard from lately."""
    rates = []
    for path in folder.glob("*.json"):
        with contextlib.suppress(OSError, ValueError, KeyError):
            note = json.loads(path.read_text())
            if time.time() - note["time"] < _STALE_SECONDS:
                rates.append(float(note["rate"]))
    return rates
