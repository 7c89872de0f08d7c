"""Progress of long calls: lines in the log, unless the caller has chosen another display."""

import contextlib
import contextvars
import datetime
import logging
import time
from collections.abc import Callable, Iterator
from typing import TypeAlias

log = logging.getLogger("emdgw")
_LOG_SECONDS = 10.0
Progress: TypeAlias = Callable[[int, int], None]
# Given the name of what is counted, it opens a callback for (done, total).
Display: TypeAlias = Callable[[str], contextlib.AbstractContextManager[Progress]]


def clock(seconds: float) -> str:
    """H:MM:SS."""
    return str(datetime.timedelta(seconds=round(seconds)))


@contextlib.contextmanager
def _log_lines(unit: str) -> Iterator[Progress]:
    started = logged = time.monotonic()
    shown = 0

    def line(done: int, total: int) -> None:
        nonlocal logged, shown
        now = time.monotonic()
        if done > shown and (
            done == total or now - logged > max(_LOG_SECONDS, (now - started) / 20)
        ):
            logged, shown = now, done
            log.info(
                "%d/%d %s, %s left", done, total, unit, clock((now - started) * (total / done - 1))
            )

    yield line


display: contextvars.ContextVar[Display] = contextvars.ContextVar("display", default=_log_lines)


def reporting(unit: str = "realizations") -> contextlib.AbstractContextManager[Progress]:
    """A callback for (done, total), on the current display."""
    return display.get()(unit)
