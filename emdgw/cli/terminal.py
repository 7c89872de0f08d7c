"""Results on stdout."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Literal

from ensemble.population.shapes import WEIGHTINGS

if TYPE_CHECKING:  # Workers need no analysis.
    from analysis.reports.summaries import PointSummary, Summary


def print_peaks(summary: Summary | PointSummary) -> None:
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


def print_summary(summary: Summary) -> None:
    """An analysis: the peaks, and what each detector in reach would see."""
    print(f"{summary['complete']} of {summary['total']} realizations")
    print_peaks(summary)
    print(f"{'detector':26} {'bbks':>10} {'doroshkevich':>13}")
    out_of_reach = []
    for name, found in summary["bbks"]["detectors"].items():
        key: Literal["snr", "ratio_to_curve"] = "snr" if "snr" in found else "ratio_to_curve"
        values = [summary[weighting]["detectors"][name][key] for weighting in WEIGHTINGS]
        kind = f"SNR, {found['years']:g} yr" if key == "snr" else "ratio to curve"
        tail = "  (from the low-frequency tail)" if found.get("tail_share", 0) > 0.5 else ""
        if max(values) < 1e-6:
            out_of_reach.append(name)
        else:
            print(f"{name:10} {kind:15} {values[0]:10.3g} {values[1]:13.3g}{tail}")
    if out_of_reach:
        print(f"below 1e-6: {', '.join(out_of_reach)}")
