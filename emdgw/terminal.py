"""Progress on stderr, and results on stdout."""

import contextlib
import datetime
import logging
import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ensemble.population.shapes import WEIGHTINGS

log = logging.getLogger("emdgw")
_LOG_SECONDS = 10.0


def clock(seconds: float) -> str:
    """H:MM:SS."""
    return str(datetime.timedelta(seconds=round(seconds)))


@contextlib.contextmanager
def progress(unit: str = "realizations") -> Iterator[Callable[[int, int], None]]:
    """A callback for (done, total): a bar on a terminal, and otherwise a log line now and then."""
    if sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
        with _bar(unit) as update:
            yield update
        return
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


@contextlib.contextmanager
def _bar(unit: str) -> Iterator[Callable[[int, int], None]]:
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


def print_peaks(summary: Mapping[str, Any]) -> None:
    """Both peaks, with their errors, and any warnings."""
    for name in WEIGHTINGS:
        peak = summary[name]
        error = f" ± {peak['peak_error']:.1e}" if math.isfinite(peak["peak_error"]) else ""
        print(
            f"{name:13} peak h²Ω = {peak['peak_h2omega']:.3e}{error} "
            f"at {peak['peak_frequency_hz']:.3e} Hz"
        )
    for warning in summary["warnings"]:
        print(f"warning: {warning}")


def print_summary(summary: Mapping[str, Any]) -> None:
    """An analysis: the peaks, and what each detector in reach would see."""
    print(f"{summary['complete']} of {summary['total']} realizations")
    print_peaks(summary)
    print(f"{'detector':26} {'bbks':>10} {'doroshkevich':>13}")
    out_of_reach = []
    for name, found in summary["bbks"]["detectors"].items():
        key = "snr" if "snr" in found else "ratio_to_curve"
        values = [summary[weighting]["detectors"][name][key] for weighting in WEIGHTINGS]
        kind = f"SNR, {found['years']:g} yr" if key == "snr" else "ratio to curve"
        tail = "  (from the low-frequency tail)" if found.get("tail_share", 0) > 0.5 else ""
        if max(values) < 1e-6:
            out_of_reach.append(name)
        else:
            print(f"{name:10} {kind:15} {values[0]:10.3g} {values[1]:13.3g}{tail}")
    if out_of_reach:
        print(f"below 1e-6: {', '.join(out_of_reach)}")
