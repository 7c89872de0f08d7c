"""emdgw cite"""

from pathlib import Path
from typing import Annotated

import typer

from emdgw.api.cite import bibtex


def command(
    result: Annotated[
        Path | None,
        typer.Argument(help="A result's JSON file, or its folder. [default: only the method]"),
    ] = None,
) -> None:
    """Print BibTeX for the method, and for the data and detectors that a result used.

    Example: emdgw cite runs/mine/verdict.json
    """
    print(bibtex(result), end="")
