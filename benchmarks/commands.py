"""The commands that simulate nothing, beside Python's own start with NumPy and SciPy.

python -m benchmarks.commands DIR     (a finished store of about 1000 realizations)
"""

import functools
import subprocess
import sys
import tempfile

import numpy as np

import emdgw
from benchmarks.timing import interleaved


def _python(*words: str) -> None:
    subprocess.run([sys.executable, *words], check=True, capture_output=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as output:
        command = functools.partial(_python, "-m", "emdgw")
        tasks = {
            "import scipy.interpolate": lambda: _python("-c", "import scipy.interpolate"),
            "predict": lambda: command("predict"),
            "analyze": lambda: command("analyze", sys.argv[1], "--mass", "1e-12", "-o", output),
            "scan": lambda: command("scan", sys.argv[1], "-o", output),
        }
        for name, time in interleaved(tasks, 3).items():
            print(f"{name}: {time:.2f} s")
    f = np.geomspace(1e-6, 1e-3, 100)
    call = interleaved({"": lambda: emdgw.predict(f, sigma=0.07, mass=1e-10, t_rh=0.3)}, 1000)
    print(f"emdgw.predict: {1e3 * call['']:.2f} ms a call")
