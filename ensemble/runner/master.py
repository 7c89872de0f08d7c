"""The master: find what a store lacks, hand it out, take receipts, and pack."""

import contextlib
import itertools
import logging
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import TypeAlias

from ensemble.config.schema import Config
from ensemble.design import Design
from ensemble.errors import EmdgwError, InputError, StoppedEarly, StoreError
from ensemble.runner import worker
from ensemble.runner.heartbeat import Heartbeat
from ensemble.runner.pace import Pace
from ensemble.runner.pool import Crew, Pool
from ensemble.runner.share import EVERYTHING, Share
from ensemble.runner.stopping import raise_if_asked_to_stop, stop_reason
from ensemble.store.folder import StoreFolder
from ensemble.store.header import Header
from ensemble.store.mpio import require_parallel_hdf5

log = logging.getLogger("emdgw")
# Called with the numbers finished and asked for in this run, and the seconds left if known.
Progress: TypeAlias = Callable[[int, int, float | None], None]


def require_usable_driver(config: Config, in_array: bool) -> None:
    """Refuse MPI-IO where it cannot work."""
    if config.store.driver == "mpio":
        require_parallel_hdf5()
        if in_array:
            raise InputError('array elements share no communicator; use store.driver = "files"')


def fill_store(
    pool: Pool,
    design: Design,
    folder: StoreFolder,
    share: Share = EVERYTHING,
    progress: Progress | None = None,
) -> bool:
    """Simulate what the share lacks. Returns whether the whole store is now complete and packed.

    Raises StoppedEarly after a request to stop, and EmdgwError if realizations failed.
    """
    direct = design.header.config.store.driver == "mpio"
    require_usable_driver(design.header.config, in_array=share.count > 1)
    with _reporting_disk_errors(folder), contextlib.ExitStack() as stack:
        if not folder.looks_complete(folder.joined_header(design.header)):
            pool.require_memory(design.sample.memory, design.header.total)
        header = folder.claim(design.header)
        if header.total > design.header.total:
            log.info("keeping all %d realizations that %s was asked for", header.total, folder.path)
            design = Design.of(header.config)
        if direct:
            locked = stack.enter_context(folder.exclusive(raise_if_asked_to_stop))
        pending = _pending(folder, header, share)
        if direct and pending:
            folder.pack(locked, always=True)
        failures = {}
        if pending:
            # MPI-IO from one process is kept to one thread.
            with pool.crew(len(pending), design.sample.memory, side_by_side=not direct) as crew:
                log.info(
                    "simulating %d of %d on %d worker(s)", len(pending), header.total, crew.workers
                )
                with _writing_directly(crew, folder) if direct else contextlib.nullcontext():
                    failures = _hand_out(crew, design, folder, pending, progress)
        complete = share.count == 1 or (
            folder.looks_complete(header) and not len(folder.survey(header).pending)
        )
        if complete:
            if not direct:
                locked = stack.enter_context(folder.exclusive(raise_if_asked_to_stop))
            folder.pack(locked)
    if failures:
        index = min(failures)
        raise EmdgwError(
            f"{len(failures)} realization(s) failed, the first being {index}: {failures[index]}. "
            "The others are stored; running again retries these"
        )
    return complete


def pack_store(folder: StoreFolder) -> None:
    """Pack whatever is finished into ensemble.h5."""
    folder.header()
    with _reporting_disk_errors(folder), folder.exclusive() as locked:
        folder.pack(locked)


def _pending(folder: StoreFolder, header: Header, share: Share) -> list[int]:
    survey = folder.survey(header, share.indices(header.total))
    for place in survey.damage:
        log.warning("%s is damaged, and will be redone", place)
    return [int(index) for index in survey.pending]


@contextlib.contextmanager
def _reporting_disk_errors(folder: StoreFolder) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"cannot use {folder.path}: {error}. Finished realizations are safe; "
            "mend this and run the command again"
        ) from None


@contextlib.contextmanager
def _writing_directly(crew: Crew, folder: StoreFolder) -> Iterator[None]:
    crew.on_each(worker.open_shared_file, folder.packed)
    try:
        yield
    except (EmdgwError, OSError):  # Anything else aborts the job, and must not wait for workers.
        crew.on_each(worker.close_shared_file)
        raise
    crew.on_each(worker.close_shared_file)


def _hand_out(
    crew: Crew, design: Design, folder: StoreFolder, pending: list[int], progress: Progress | None
) -> dict[int, str]:
    """Keep every worker supplied until the list is done. Returns the causes of failures."""
    waiting = iter(pending)
    receipts: queue.SimpleQueue[Future[worker.Receipt]] = queue.SimpleQueue()
    failures: dict[int, str] = {}
    halt: Exception | None = None
    in_flight = finished = 0
    heartbeat = Heartbeat(folder.jobs)
    header, pace = design.header, Pace(crew.workers, len(pending))
    orders = worker.Orders(
        folder,
        header.layout,
        header.owner,
        header.config.store.checkpoint_interval,
        heartbeat.stop_file,
        crew.threads,
    )
    try:
        while finished < len(pending):
            if not halt and (reason := stop_reason()):
                halt = StoppedEarly.because(reason)
            if halt:
                heartbeat.ask_workers_to_stop()
                if not in_flight:
                    raise halt
            for index in itertools.islice(waiting, 0 if halt else 2 * crew.workers - in_flight):
                future = crew.executor.submit(worker.work, design.sample.realization(index), orders)
                future.add_done_callback(receipts.put)
                in_flight += 1
            heartbeat.beat(pace.rate)
            if progress:
                progress(finished, len(pending), pace.left)
            try:
                future = receipts.get(timeout=0.25)
            except queue.Empty:
                continue
            in_flight -= 1
            try:
                receipt = future.result()
            except OSError as error:
                halt = error
                continue
            if receipt.stopped:
                halt = halt or StoppedEarly.because(receipt.stopped)
                continue
            finished += 1
            pace.note(receipt.seconds)
            if receipt.failure:
                failures[receipt.index] = receipt.failure
                log.warning("realization %d failed: %s", receipt.index, receipt.failure)
    finally:
        if in_flight:  # An unforeseen error: the stop file stays, to end the tasks under way.
            heartbeat.ask_workers_to_stop()
        else:
            heartbeat.close()
    if progress:
        progress(finished, len(pending), 0.0)
    return failures
