"""Runs a page's examples in order, in the current folder: python docs/examples.py PAGE

In a `console` block a line that starts with "$ " is a command, and the lines up to the next are
its output. The `python` blocks of a page share their names. It prints the page with the output
that the commands gave, wherever the page shows some.
"""

import contextlib
import os
import re
import subprocess
import sys
from pathlib import Path

BLOCK = re.compile(r"^```(console|python)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
# A command may go on after a backslash, or through a here-document.
_COMMAND = re.compile(
    r"^\$ (?P<command>(?:.*\\\n)*(?:.*<< ?'?(?P<end>\w+)'?.*\n(?s:.*?)^(?P=end)|.*))\n"
    r"(?P<output>(?:(?!\$ ).*\n)*)",
    re.MULTILINE,
)


def _run(found: re.Match[str]) -> str:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", found["command"]],
        env=os.environ | {"PATH": path},
        stdout=subprocess.PIPE,
        encoding="utf-8",
        check=True,
    )
    lines = (line.rstrip() + "\n" for line in done.stdout.splitlines())
    return f"$ {found['command']}\n" + ("".join(lines) if found["output"].strip() else "")


def run(page: Path) -> str:
    """Run every example of a page, and return its text with fresh output."""
    names: dict[str, object] = {"__name__": "__main__"}
    text = page.read_text(encoding="utf-8")

    def block(found: re.Match[str]) -> str:
        if found[1] == "console":
            return f"```console\n{_COMMAND.sub(_run, found[2])}```"
        above = "\n" * text.count("\n", 0, found.start(2))  # A traceback then gives the line.
        with contextlib.redirect_stdout(sys.stderr):
            exec(compile(above + found[2], page, "exec"), names)
        return found[0]

    return BLOCK.sub(block, text)


def run_in(folder: Path, page: Path) -> str:
    """The same, in a new interpreter that works in `folder`."""
    done = subprocess.run(
        [sys.executable, "-P", __file__, page],
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "agg", "PYTHONUTF8": "1"},
        stdout=subprocess.PIPE,
        encoding="utf-8",
        check=True,
    )
    return done.stdout


if __name__ == "__main__":
    print(run(Path(sys.argv[1])), end="")
