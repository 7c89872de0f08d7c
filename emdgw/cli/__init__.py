"""The command line. Only the command that was asked for is imported."""

import contextlib
import gc
import importlib
import logging
import signal
import sys
from typing import Annotated

import typer

from emdgw.api import progress
from emdgw.cli.bar import progress_bar
from ensemble import __version__
from ensemble.errors import EmdgwError
from ensemble.runner.stopping import listening_for_stop

COMMANDS = {
    "init": "Write a commented config.",
    "run": "Simulate what a folder lacks, then pack and analyse it.",
    "analyze": "Today's spectrum from a store, for any mass and temperature.",
    "single": "One collapse, with all diagnostics.",
    "predict": "The spectrum for any sigma, with no simulation.",
    "figures": "The paper's ensemble figures, for your own stores.",
    "detectors": "List the detectors.",
    "scan": "Map each detector's reach over mass and temperature.",
    "fit": "Fit a pulsar-timing free spectrum.",
    "export": "Write a model file for PTArcade.",
    "plan": "Forecast time, memory and disk.",
    "submit": "Submit SLURM jobs.",
    "status": "Show how far a run has got.",
    "pack": "Pack finished realizations into ensemble.h5.",
    "doctor": "Check this installation.",
    "converge": "Measure the error budget.",
    "table": "Build a table for predict.",
    "paper": "Make every figure of the paper.",
}
_RESUMABLE = ("run", "converge", "table", "paper")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"emdgw {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Gravitational waves from nonspherical collapse in an early matter-dominated era.

    Exit status: 0 done, 1 failure, 2 bad input, 75 stopped early and safe to resume.

    Example: emdgw run quick -o runs/quick
    """


def _application(wanted: str) -> typer.Typer:
    application = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    application.callback()(_options)
    for name, summary in COMMANDS.items():
        if name == wanted:
            application.command(name)(importlib.import_module(f"emdgw.cli.{name}").command)
        else:
            application.command(name, help=summary)(lambda: None)
    return application


def main() -> None:
    """Run a command, and turn a foreseen error into one message and its exit status."""
    gc.set_threshold(100_000)  # Collecting during the imports would slow every start.
    wanted = next((word for word in sys.argv[1:] if not word.startswith("-")), "")
    logger = logging.getLogger("emdgw")
    logger.addHandler(logging.StreamHandler())
    logger.setLevel(logging.INFO)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # Greek letters in an ASCII locale
    try:
        with contextlib.ExitStack() as stack:
            if wanted in _RESUMABLE:
                # Listen before the slow imports, and do not die of a warning that comes late.
                signal.signal(signal.SIGUSR1, signal.SIG_IGN)
                stack.enter_context(listening_for_stop())
            if sys.stderr.isatty():
                progress.display.set(progress_bar)
            _application(wanted)(prog_name="emdgw")
    except (EmdgwError, OSError) as error:
        print(f"emdgw: {error}", file=sys.stderr)
        sys.exit(getattr(error, "exit_status", 1))
