"""Ranks that start in milliseconds, so that an hour holds many kills. It needs root, and MPICH.

`python -m benchmarks.warm_start SOCKET` imports and compiles once, and then serves. The launcher
starts this file as a stand-in for each rank. The server forks the real rank into the stand-in's
host, with its environment and descriptors, and either dies when the other does.
"""

import json
import os
import socket
import sys

_SPACES = ("net", "uts", "ipc", "pid", "mnt")


def _stand_in(path: str, arguments: list[str]) -> None:
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as line:
        line.connect(path)
        request = json.dumps([arguments, dict(os.environ)]).encode()
        socket.send_fds(line, [request], [1, 2, int(os.environ["PMI_FD"])])
        sys.exit(int(line.recv(16) or 1))


def _become_rank(line: socket.socket) -> list[str]:
    """Returns the arguments in the rank. Its parent stays here, to watch it and the stand-in."""
    import ctypes
    import select
    import signal

    request, (output, errors, launcher), *_ = socket.recv_fds(line, 2**17, 3)
    peer = int.from_bytes(line.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 4), sys.byteorder)
    try:
        spaces = [os.open(f"/proc/{peer}/ns/{name}", os.O_RDONLY) for name in _SPACES]
    except OSError:  # It has been killed already.
        os._exit(1)
    for space in spaces:
        if ctypes.CDLL(None).setns(space, 0):
            os._exit(1)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if rank := os.fork():
        try:
            if line.fileno() in select.select([line.fileno(), os.pidfd_open(rank)], [], [])[0]:
                os.kill(rank, signal.SIGKILL)
            line.send(b"1" if os.waitpid(rank, 0)[1] else b"0")
        finally:
            os._exit(0)
    arguments, environment = json.loads(request)
    os.environ.update(environment, PMI_FD=str(launcher))
    os.dup2(output, 1)
    os.dup2(errors, 2)
    return list(arguments)


def _serve(path: str) -> None:
    import gc
    import signal
    import tempfile

    import emdgw
    from tests.cluster import journalled

    with tempfile.TemporaryDirectory() as folder:
        emdgw.run("quick", folder, journalled.SETTINGS)
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    server = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    server.bind(path)
    server.listen()
    while True:
        with server.accept()[0] as line:
            if not os.fork():
                journalled.main(*_become_rank(line))
                return


if __name__ == "__main__":
    if sys.argv[2:]:
        _stand_in(sys.argv[1], sys.argv[2:])
    else:
        _serve(sys.argv[1])
