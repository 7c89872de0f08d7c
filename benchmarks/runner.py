"""The master's cost under MPI, and the growth of time and memory with many tiny realizations.

python -m benchmarks.runner
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from unittest import mock

import emdgw
from ensemble.design import Design
from ensemble.protocol import Realization
from ensemble.runner import master, worker
from ensemble.runner.pool import Crew
from ensemble.store.folder import StoreFolder

TINY = {"simulation.particles": 16, "simulation.steps": 8, "simulation.softening": 0.3}


def _no_work(task: Realization, *_: object) -> worker.Receipt:
    return worker.Receipt(task.index)


def _measure_master(
    label: str, values: Mapping[str, object], work: Callable[..., worker.Receipt]
) -> None:
    hand_out = master._hand_out

    def timed(
        crew: Crew, design: Design, folder: StoreFolder, pending: list[int], _: object
    ) -> None:
        wall, cpu = time.perf_counter(), time.process_time()
        hand_out(crew, design, folder, pending, None)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        print(
            f"{label}: {len(pending) / wall:.1f} a second; "
            f"the master uses {cpu / wall:.1%} of a core"
        )
        raise emdgw.StoppedEarly

    with (
        tempfile.TemporaryDirectory() as output,
        mock.patch.object(master, "_hand_out", timed),
        mock.patch.object(worker, "work", work),
        contextlib.suppress(emdgw.StoppedEarly),
    ):
        emdgw.run("quick", output, values)


def _scale(count: int) -> None:
    settings = [f"--set={k}={v}" for k, v in (TINY | {"population.realizations": count}).items()]
    with tempfile.TemporaryDirectory() as output:
        start = time.perf_counter()
        command = [sys.executable, "-m", "emdgw", "run", "quick", "-o", output, *settings]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"{command} failed")
        print(
            f"{count} run, packed and analysed: {time.perf_counter() - start:.1f} s, "
            f"{usage.ru_maxrss / 1e3:.0f} MB"
        )


if __name__ == "__main__":
    if sys.argv[1:] == ["--rank"]:
        _measure_master("real realizations", {"population.realizations": 12}, worker.work)
        _measure_master("empty tasks", TINY | {"population.realizations": 5000}, _no_work)
    else:
        launcher = shutil.which(
            "mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        )
        subprocess.run(
            [launcher or "mpiexec", "-n", "3", sys.executable, "-m", "benchmarks.runner", "--rank"],
            check=True,
        )
        for realizations in (100, 2500, 10000):
            _scale(realizations)
