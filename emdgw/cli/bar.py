"""Progress as a bar on a terminal."""

import contextlib
from collections.abc import Iterator

from emdgw.api.progress import Progress


@contextlib.contextmanager
def progress_bar(unit: str) -> Iterator[Progress]:
    """A callback for (done, total) that draws a bar on stderr."""
    from rich import progress as bars
    from rich.console import Console

    columns = (
        unit,
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(),
        "left",
    )
    bar = bars.Progress(
        *columns, console=Console(stderr=True), refresh_per_second=2, speed_estimate_period=600
    )
    task = bar.add_task(unit)

    def update(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
