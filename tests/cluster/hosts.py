"""Several hosts on one machine, with a network file system and a real SLURM. It needs root.

A host is a set of namespaces with its own name, address, processes and mount of the shared
folder. Their network has no way out, and every host dies with the process that made it.
"""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO

HEAD, NODES = "head", ("n1", "n2", "n3")
ADDRESSES = {name: f"10.77.0.{k}" for k, name in enumerate((HEAD, *NODES), 1)}
HERE = Path(__file__).parent
_RANK_VARIABLES = (b"PMI_RANK", b"PMI_ID", b"OMPI_COMM_WORLD_RANK", b"PMIX_RANK")


def wait_for(condition: Callable[[], object], seconds: float = 240, pause: float = 0.1) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s")
        time.sleep(pause)


class Cluster:
    """`shared` is the folder as the hosts mount it, and `disk` is the same on the server's disk."""

    def __init__(self, home: Path, with_slurm: bool) -> None:
        self.home, self.shared, self.disk = home, home / "shared", home / "disk"
        self._with_slurm = with_slurm
        self._keepers: dict[str, subprocess.Popen[bytes]] = {}
        self._inits: dict[str, int] = {}
        outside = ("SLURM", "SBATCH_", "EMDGW_TEST_SLURM", "OMPI_MCA_oob")
        self.env = {k: v for k, v in os.environ.items() if not k.startswith(outside)} | {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "CLUSTER": str(home),
            "SLURM_CONF": str(home / "slurm.conf"),
            "TMPDIR": "/run",
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "OMPI_MCA_plm_rsh_agent": str(HERE / "remote-shell"),
            "OMPI_MCA_hwloc_base_binding_policy": "none",
            "OMPI_MCA_mpi_yield_when_idle": "1",
            "HYDRA_LAUNCHER": "ssh",
            "HYDRA_LAUNCHER_EXEC": str(HERE / "remote-shell"),
        }
        for folder in (self.shared, self.disk, home / "state"):
            folder.mkdir()
        names = "".join(f"{address} {name}\n" for name, address in ADDRESSES.items())
        (home / "hosts").write_text(f"127.0.0.1 localhost\n{names}")
        (home / "slurm.conf").write_text(
            (HERE / "slurm.conf").read_text().replace("$CLUSTER", str(home))
        )
        (home / "munge.key").touch(0o600)
        (home / "munge.key").write_bytes(os.urandom(128))

    def boot(self, host: str) -> None:
        """Start a host, or start it again after `kill`."""
        spaces = ("--net", "--uts", "--mount", "--ipc", "--pid", "--mount-proc", "--kill-child")
        # Its first process reads a pipe from this one, and the host lasts until that closes.
        keeper = self._keepers[host] = subprocess.Popen(
            ["unshare", *spaces, "bash", "-c", "echo; read"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        assert keeper.stdout
        with keeper.stdout:
            assert keeper.stdout.readline(), "cannot make namespaces"
        children = subprocess.check_output(["pgrep", "-P", str(keeper.pid)])
        self._inits[host] = int(children)
        if host != HEAD:
            # The number of a process means something only outside the hosts' own numbering.
            self._on_switch("delete", host, check=False)
            self._on_switch("add", host, "type", "veth", "peer", "eth0", "netns", int(children))
            self._on_switch("set", host, "master", "eth0", "up")
        with (self.home / f"{host}.log").open("a") as log:
            arguments = (host, ADDRESSES[host], "slurm" * self._with_slurm)
            booting = self.start(host, HERE / "boot", *arguments, output=log, cwd="/")
            assert booting.wait(120) == 0, (self.home / f"{host}.log").read_text()

    def _on_switch(self, *words: object, check: bool = True) -> None:
        command = ["nsenter", "-t", self._inits[HEAD], "--net", "ip", "link", *words]
        subprocess.run([str(word) for word in command], check=check, capture_output=not check)

    def connect(self, node: str, is_up: bool) -> None:
        """Pull a node's cable, or put it back."""
        self._on_switch("set", node, "up" if is_up else "down")

    def kill(self, host: str) -> None:
        """End all of a host's processes. A node's cable goes first, so that it says no goodbye."""
        if host != HEAD:
            self.connect(host, False)
        os.kill(self._inits.pop(host), signal.SIGKILL)
        self._keepers.pop(host).communicate(timeout=120)

    def close(self) -> None:
        for host in reversed(ADDRESSES):
            if host in self._inits:
                self.kill(host)

    def start(
        self,
        host: str,
        *words: object,
        output: IO[str] | int = subprocess.PIPE,
        env: Mapping[str, str] | None = None,
        cwd: Path | str | None = None,
    ) -> subprocess.Popen[str]:
        """Start a command on a host."""
        enter = ["nsenter", "-t", self._inits[host], "-n", "-u", "-m", "-i", "-p"]
        command = [*enter, "env", "-C", cwd or self.home, *words]
        return subprocess.Popen(
            [str(word) for word in command],
            env={**self.env, **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(
        self,
        host: str,
        *words: object,
        expect: int | None = 0,
        env: Mapping[str, str] | None = None,
    ) -> str:
        """What a command prints, after checking its exit status."""
        process = self.start(host, *words, env=env)
        said = process.communicate(timeout=280)[0]
        assert expect in (None, process.returncode), (process.returncode, said)
        return said

    def await_idle_nodes(self, seconds: float = 90) -> None:
        try:
            wait_for(lambda: self.run(HEAD, "sinfo", "-h", "-o%t%D") == "idle3\n", seconds, 0.5)
        except TimeoutError as error:
            error.add_note("".join(log.read_text()[-1500:] for log in self.home.glob("*.log")))
            raise

    def processes(self, host: str, word: str) -> list[int]:
        """Those of a host whose command line holds a word, by this machine's numbers."""
        space, found = os.readlink(f"/proc/{self._inits[host]}/ns/pid"), []
        for path in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                is_there = os.readlink(path / "ns/pid") == space
                if is_there and word.encode() in (path / "cmdline").read_bytes():
                    found.append(int(path.name))
        return found

    def everywhere(self, word: str) -> list[int]:
        return [pid for host in self._inits for pid in self.processes(host, word)]

    def ranks(self) -> dict[int, tuple[str, int]]:
        """The host and the process of each running rank."""
        found = {}
        for host in self._inits:
            for pid in self.processes(host, sys.executable):
                with contextlib.suppress(OSError):
                    for entry in Path(f"/proc/{pid}/environ").read_bytes().split(b"\0"):
                        name, _, value = entry.partition(b"=")
                        if name in _RANK_VARIABLES:
                            found[int(value)] = host, pid
        return found

    @contextlib.contextmanager
    def server_stalled(self) -> Iterator[None]:
        """The file server answers nobody meanwhile."""
        servers = self.processes(HEAD, "sftp-server")
        for pid in servers:
            os.kill(pid, signal.SIGSTOP)
        try:
            yield
        finally:
            for pid in servers:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGCONT)


@contextlib.contextmanager
def cluster(with_slurm: bool = True) -> Iterator[Cluster]:
    """A head, which serves the files and runs slurmctld, and three nodes."""
    with tempfile.TemporaryDirectory(prefix="hosts-") as home:
        os.chmod(home, 0o755)
        with contextlib.closing(Cluster(Path(home), with_slurm)) as hosts:
            for host in ADDRESSES:
                hosts.boot(host)
            if with_slurm:
                hosts.await_idle_nodes()
            yield hosts
