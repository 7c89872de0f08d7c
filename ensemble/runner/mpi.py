"""Everything that touches MPI. mpi4py is imported only under a launcher, or for MPI-IO."""

import contextlib
import functools
import os
import socket
import sys
import traceback
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from types import ModuleType
from typing import TypeVar, cast

from ensemble.errors import EmdgwError, InputError
from ensemble.runner.cores import threads_for, usable_cpus
from ensemble.runner.memory import usable_memory

# SLURM_NTASKS is left out on purpose: a lone batch process has it too.
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_T = TypeVar("_T")
_LONGEST_NAP = 0.01  # seconds between polls; a blocking receive would burn a core


def _first_set(names: tuple[str, ...], default: int) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), default)


def launched_size() -> int:
    """How many copies of this process the launcher says it started."""
    return _first_set(_SIZE_VARIABLES, 1)


def size_variable() -> str:
    """The variable that `launched_size` comes from."""
    return next((name for name in _SIZE_VARIABLES if os.environ.get(name, "").isdecimal()), "")


def is_launched() -> bool:
    """Whether this process may be one of several ranks."""
    is_silent_on_size = "PMIX_RANK" in os.environ and not _first_set(_SIZE_VARIABLES, 0)
    return launched_size() > 1 or is_silent_on_size


def is_first_copy() -> bool:
    """Whether this process speaks for the job. It needs no MPI library."""
    return not is_launched() or _first_set(_RANK_VARIABLES, 0) == 0


def _import_mpi() -> ModuleType:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # RuntimeError when there is no library
        raise InputError(
            f"no MPI library could be loaded ({str(error).splitlines()[0]}). On a cluster, load "
            "its MPI module; on a laptop, pip install mpich"
        ) from None
    return MPI


def library() -> str:
    """The first line of the MPI library's version. It does not start MPI."""
    if "mpi4py.MPI" not in sys.modules:
        import mpi4py

        mpi4py.rc.initialize = False
        mpi4py.rc.finalize = True
    return " ".join(_import_mpi().Get_library_version().splitlines()[0].split(",")[0].split())


def _started() -> ModuleType:
    MPI = _import_mpi()
    if not MPI.Is_initialized():
        MPI.Init_thread()
    return MPI


@dataclass(frozen=True)
class Rank:
    """Where a rank runs, the threads it may use if it is a worker, and its host's bytes."""

    host: str
    cpus: frozenset[int]
    threads: int
    memory: float


@dataclass(frozen=True)
class World:
    """All the ranks. `workers` is the communicator of all but rank 0."""

    rank: int
    ranks: list[Rank]
    workers: object


@functools.cache
def world() -> World:
    """Start MPI, and refuse a launcher whose ranks cannot see each other. Collective."""
    MPI = _started()
    comm = MPI.COMM_WORLD
    if launched_size() > 1 and comm.size != launched_size():
        raise InputError(
            f"the launcher started {launched_size()} processes, but MPI sees {comm.size}: each "
            f"would act as rank 0. Use the launcher that belongs to {library()}, or give srun "
            "--mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI). MPI4PY_LIBMPI picks another library. "
            f"If this is a lone process in a shell that srun started, unset {size_variable()}"
        )
    with aborting_on_error():
        places = comm.allgather((socket.gethostname(), usable_cpus()))
        first_worker = min(1, comm.size - 1)  # The master sleeps, so it is given no share.
        neighbours = [cpus for host, cpus in places[first_worker:] if host == places[comm.rank][0]]
        threads = threads_for(usable_cpus(), neighbours) if comm.rank >= first_worker else 1
        shares = comm.allgather((threads, usable_memory()))
        ranks = [Rank(*place, *share) for place, share in zip(places, shares, strict=True)]
        return World(comm.rank, ranks, comm.Split(int(comm.rank > 0)))


def writers() -> object:
    """The communicator of the ranks that write rows."""
    return world().workers if is_launched() else _started().COMM_SELF


def gather(value: _T) -> list[_T]:
    """Every rank's value. Collective."""
    return list(_started().COMM_WORLD.allgather(value))


def abort_if_running() -> None:
    """End every rank now. One rank that merely exits would hang the others."""
    MPI = sys.modules.get("mpi4py.MPI")
    if MPI and MPI.Is_initialized() and not MPI.Is_finalized() and MPI.COMM_WORLD.size > 1:
        traceback.print_exc()
        sys.stderr.flush()
        MPI.COMM_WORLD.Abort(1)


@contextlib.contextmanager
def aborting_on_error() -> Iterator[None]:
    """Abort the job on any error but the master's own, which it can hand on in good order."""
    try:
        yield
    except BaseException as error:
        if not (isinstance(error, EmdgwError) and is_first_copy()):
            abort_if_running()
        raise


@contextlib.contextmanager
def executor() -> Iterator[Executor | None]:
    """The executor on rank 0. The other ranks serve it until it closes, and then get None."""
    with aborting_on_error():
        from mpi4py.futures import MPICommExecutor

        pool = MPICommExecutor(_started().COMM_WORLD, root=0, backoff=_LONGEST_NAP)
        with pool as master, aborting_on_error():
            yield cast(Executor | None, master)
