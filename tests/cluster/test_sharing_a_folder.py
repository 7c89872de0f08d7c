"""Hosts whose locks do not reach each other, and whose views of a folder lag."""

import os
import signal
import sys

import pytest

from tests.cluster.hosts import wait_for
from tests.helpers import LONGER, ROOT, TINY, parts, run_arguments, stored

pytestmark = [pytest.mark.hosts, pytest.mark.slow]


def test_these_hosts_have_locks_and_listings_of_their_own(hosts):
    hosts.start(
        "n1", "flock", hosts.shared / "lock", "sh", "-c", "echo; sleep 60"
    ).stdout.readline()
    hosts.run("n1", "flock", "-n", hosts.shared / "lock", "true", expect=1)
    hosts.run("n2", "flock", "-n", hosts.shared / "lock", "true")
    hosts.run("n2", "ls", hosts.shared)
    hosts.run("n1", "touch", hosts.shared / "new")
    assert "new" not in hosts.run("n2", "ls", hosts.shared)


def test_runs_on_one_folder_from_three_hosts_all_end_well(hosts, longer):
    words = ["emdgw", *run_arguments(hosts.shared / "run", LONGER)]
    jobs = [hosts.start(host, *words) for host in ("n1", "n2", "n3")]
    said = "".join(job.communicate(timeout=250)[0] for job in jobs)
    assert [job.returncode for job in jobs] == [0, 0, 0], said
    assert "damaged" not in said
    assert stored(hosts.disk / "run") == stored(longer)


def test_a_packer_that_thaws_does_not_replace_a_later_and_larger_store(hosts, tiny):
    folder, fewer = hosts.shared / "run", TINY | {"population.realizations": 5}
    faulty = [sys.executable, ROOT / "tests" / "faulty.py", "freeze_while_packing"]
    first = hosts.start("n1", *faulty, *run_arguments(folder, fewer))
    wait_for(lambda: list((hosts.disk / "run").glob(".ensemble.h5.*")))
    assert "waiting for another job" in hosts.run("n2", "emdgw", *run_arguments(folder))
    assert not parts(hosts.disk / "run")
    for pid in (*hosts.processes("n1", "freeze_while_packing"), first.pid):
        os.kill(pid, signal.SIGCONT)
    said = first.communicate(timeout=200)[0]
    assert first.returncode == 0, said
    assert stored(hosts.disk / "run") == stored(tiny)


def test_a_host_that_looked_before_another_packed_sees_no_damage(hosts):
    folder = hosts.shared / "run"
    script = (
        "import emdgw, pathlib, sys, time\n"
        "while not pathlib.Path('enough').exists():\n"
        "    found = emdgw.status(sys.argv[1]); print(found['done'], *found['damaged'])\n"
        "    time.sleep(0.05)"
    )
    hosts.run("n1", "emdgw", *run_arguments(folder, TINY | {"population.realizations": 2}))
    with (hosts.home / "seen").open("w") as output:
        reader = hosts.start("n2", sys.executable, "-uc", script, folder, output=output)
    for count in (30, 60):
        hosts.run("n1", "emdgw", *run_arguments(folder, TINY | {"population.realizations": count}))
    seen = (hosts.home / "seen").read_text
    wait_for(lambda: reader.poll() is not None or seen().endswith("60\n"))
    (hosts.home / "enough").touch()
    assert reader.wait(100) == 0, seen()
    assert all(line.isdecimal() for line in seen().splitlines()), seen()
