"""How many threads a process or rank may use without taking another's cores."""

import math
import os
from collections import Counter
from pathlib import Path


def usable_cpus() -> frozenset[int]:
    """The CPUs that this process is bound to."""
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def _container_quota() -> float:
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return int(quota) / int(period)
    except (OSError, ValueError):
        return math.inf


def threads_for(own: frozenset[int], on_node: list[frozenset[int]]) -> int:
    """One worker's share of its CPUs, given the CPUs of every worker on its node, itself included.

    Open MPI binds ranks to cores or sockets, and MPICH lets each see them all. This serves both.
    """
    sharers = Counter(cpu for cpus in on_node for cpu in cpus)
    limits = [sum(1 / sharers[cpu] for cpu in own), _container_quota() / len(on_node)]
    for name in ("SLURM_CPUS_PER_TASK", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if (value := os.environ.get(name, "")).isdecimal():
            limits.append(int(value))
        if name == "NUMBA_NUM_THREADS" and value:
            break  # The more specific setting wins over OMP_NUM_THREADS.
    return max(1, math.floor(min(limits) + 1e-9))


def local_cores() -> int:
    """The cores of a process that runs alone."""
    own = usable_cpus()
    return threads_for(own, [own])
