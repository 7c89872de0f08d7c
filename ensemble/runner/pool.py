"""The workers of this launch: MPI ranks, or threads of one process. Both are an Executor."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from ensemble.runner import mpi
from ensemble.runner.cores import local_cores
from ensemble.runner.memory import require_room, usable_memory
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

    def require_memory(self, each: float, tasks: int) -> None:
        """Refuse realizations of this many bytes, if the workers of some host cannot hold them."""
        if not self.ranks:
            require_room(each, 1, usable_memory(), "this machine")
            return
        workers = mpi.world().ranks[1:]
        for host, count in Counter(rank.host for rank in workers).items():
            usable = min(rank.memory for rank in workers if rank.host == host)
            require_room(each, min(count, tasks), usable, host)

    @contextlib.contextmanager
    def crew(self, tasks: int, each: float, side_by_side: bool) -> Iterator[Crew]:
        """Alone, whole realizations run side by side, as many as memory holds of `each` bytes.

        If that leaves cores over, each realization takes several.
        """
        if self.ranks:
            yield self.ranks
            return
        cores, room = local_cores(), int(0.8 * usable_memory() // (each + 1))
        workers = max(1, min(cores, tasks, room)) if side_by_side else 1
        threads = cores // workers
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
