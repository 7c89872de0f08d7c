"""Random kills of workers, the master and whole hosts, on the test cluster. It needs root.

python -m benchmarks.kills [MINUTES] [SEED]
"""

import subprocess
import sys
import time

from benchmarks import warm_start
from tests.cluster.hosts import cluster, wait_for
from tests.cluster.kills import Campaign

MOST_KILLS = 1000


def main(minutes: float = 60, seed: float = 1) -> None:
    """Print the running counts, until the time is up or 1000 kills are made."""
    with cluster(with_slurm=False) as hosts:
        socket = hosts.home / "warm"
        server = subprocess.Popen([sys.executable, "-m", warm_start.__name__, socket])
        try:
            stand_in = (sys.executable, "-I", "-S", warm_start.__file__, socket)
            campaign = Campaign(hosts, int(seed), stand_in)
            wait_for(socket.exists, 900)
            start = time.monotonic()
            for count, _ in enumerate(campaign.kills(), 1):
                spent = (time.monotonic() - start) / 60
                print(f"{count} kills in {spent:.1f} min: {dict(campaign.counts)}", flush=True)
                if spent > minutes or count == MOST_KILLS:
                    break
        finally:
            server.kill()
            server.wait()


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
