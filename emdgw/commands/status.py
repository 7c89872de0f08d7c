"""emdgw status"""

from typing import Any

from analysis.outputs import to_json
from emdgw import options, terminal
from ensemble.runner.heartbeat import running_rates
from ensemble.store.folder import StoreFolder

_MOST_LISTED = 10


def status(store: options.PathLike) -> dict[str, Any]:
    """Count and verify a store's rows. It writes nothing and takes no lock."""
    folder = StoreFolder(store)
    header = folder.header()
    survey, rates = folder.survey(header), running_rates(folder.jobs)
    left = len(survey.pending)
    return {
        "total": header.total,
        "done": header.total - left,
        "failed": len(survey.errors),
        "missing": left - len(survey.errors),
        "running_jobs": len(rates),
        "rate_per_second": sum(rates) or None,
        "seconds_left": left / sum(rates) if sum(rates) else None if left else 0.0,
        "failures": survey.errors,
        "damaged": survey.damage,
    }


def command(store: options.StorePath, json: options.Json = False) -> None:
    """Show done, failed and missing realizations, the rate and the time left. Safe during a run.

    Example: emdgw status runs/quick --json
    """
    found = status(store)
    if json:
        print(to_json(found))
        return
    print("{done} done, {failed} failed, {missing} missing, of {total}".format(**found))
    if rate := found["rate_per_second"]:
        print(
            f"{60 * rate:.3g} a minute from {found['running_jobs']} job(s), "
            f"{terminal.clock(found['seconds_left'])} left"
        )
    elif found["done"] < found["total"]:
        print("a job has started; no rate yet" if found["running_jobs"] else "no job is running")
    for index, cause in list(found["failures"].items())[:_MOST_LISTED]:
        print(f"failed: realization {index}: {cause}")
    for place in found["damaged"][:_MOST_LISTED]:
        print(f"damaged: {place}")
