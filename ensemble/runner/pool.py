"""The workers of this launch: MPI ranks, or threads of one process. Both are an Executor."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from ensemble.runner import mpi
from ensemble.runner.cores import local_cores
from ensemble.runner.stopping import listening_for_stop


@dataclass(frozen=True)
class Crew:
    """An executor and its size. `threads` is None where each worker knows its own share."""

    executor: Executor
    workers: int
    threads: int | None

    def on_each(self, collective: Callable[..., None], *arguments: object) -> None:
        """Call a collective function on every worker. None can return early to take it twice."""
        for future in [self.executor.submit(collective, *arguments) for _ in range(self.workers)]:
            future.result()


@dataclass(frozen=True)
class Pool:
    """What the master can hand work to."""

    ranks: Crew | None

    @contextlib.contextmanager
    def crew(self, tasks: int, side_by_side: bool) -> Iterator[Crew]:
        """Alone, whole realizations run side by side; if there are few, they share threads."""
        if self.ranks:
            yield self.ranks
            return
        cores = local_cores()
        # Numba's portable threading layer cannot run two threaded kernels at once.
        workers, threads = (cores, 1) if side_by_side and 2 * tasks > cores else (1, cores)
        with ThreadPoolExecutor(workers) as executor:
            yield Crew(executor, workers, threads)


@contextlib.contextmanager
def open_pool(max_seconds: float | None = None) -> Iterator[Pool | None]:
    """Enter this on every rank. The master gets the pool; workers serve it, then get None."""
    with listening_for_stop(max_seconds), threadpool_limits(1, user_api="blas"):
        workers = len(mpi.world().ranks) - 1 if mpi.is_launched() else 0
        if not workers:
            yield Pool(None)
            return
        with mpi.executor() as executor:
            yield None if executor is None else Pool(Crew(executor, workers, None))
