"""emdgw with a fault planted in it: python faulty.py FAULT ARGUMENTS..."""

import os
import signal
import sys
import time

import numpy as np

from emdgw.cli import main
from ensemble.field.box import BoxRun
from ensemble.patch.collapse import Collapse
from ensemble.patch.realization import PatchRealization
from ensemble.runner import heartbeat, mpi, stopping
from ensemble.store import folder


def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def explode(*_):
    raise RuntimeError("planted fault")


def bad_realizations():
    load = PatchRealization.load

    def faulty_load(self):
        if self.index == 3:
            explode()
        return load(self) * (np.nan if self.index == 5 else 1)

    PatchRealization.load = faulty_load


def die_while_packing():
    write = folder.write_packed

    def dying(batches):
        yield next(batches)
        die()

    folder.write_packed = lambda path, header, batches: write(path, header, dying(batches))


def die_after_packing():
    folder.StoreFolder._remove_packed_parts = die


def before_each_step(action):
    for kind in (Collapse, BoxRun):

        def advance(self, usual=kind.advance):
            action(self.step)
            usual(self)

        kind.advance = advance


def at_step_30(number):
    def interrupt(step):
        if step == 30:
            os.kill(os.getpid(), number)
            while not stopping.stop_reason():  # The main thread handles it, when it next wakes.
                time.sleep(0.01)

    before_each_step(interrupt)


def count_steps():
    before_each_step(lambda step: print("step", step, file=sys.stderr))


def broken_master():
    heartbeat.Heartbeat.beat = explode


def broken_worker():
    if not mpi.is_first_copy():
        from mpi4py.futures import MPICommExecutor

        MPICommExecutor.__enter__ = explode


def report_imports():
    import atexit

    atexit.register(lambda: print("matplotlib" in sys.modules, "imported matplotlib"))


FAULTS = globals() | {
    "kill_mid_realization": lambda: at_step_30(signal.SIGKILL),
    "warn_mid_realization": lambda: at_step_30(signal.SIGUSR1),
}
FAULTS[sys.argv.pop(1)]()
main()
