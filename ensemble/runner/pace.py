"""How long a job has left, from the realizations that it has finished."""

import time

_WAVES = 3  # of realizations across all workers, after which the clock alone is the better guide


class Pace:
    """Start-up and compilation are left out, or the first forecast would be many times too long."""

    def __init__(self, workers: int, total: int) -> None:
        self._workers, self._total = min(workers, total), total
        self._seconds: list[float] = []
        self._warm_at = 0.0

    def note(self, seconds: float) -> None:
        """Count a finished realization, which took this long without any compilation."""
        self._seconds.append(seconds)
        if len(self._seconds) == self._workers:
            self._warm_at = time.monotonic()

    @property
    def rate(self) -> float:
        """Realizations a second; 0 until it is known."""
        done = len(self._seconds)
        if done >= (1 + _WAVES) * self._workers:
            return (done - self._workers) / (time.monotonic() - self._warm_at)
        return self._workers * done / sum(self._seconds) if any(self._seconds) else 0.0

    @property
    def left(self) -> float | None:
        """Seconds, or None until that is known."""
        return (self._total - len(self._seconds)) / rate if (rate := self.rate) else None
