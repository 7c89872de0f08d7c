"""Gravitational waves from nonspherical collapse in an early matter-dominated era.

The names in __all__ are the public interface; docs/python.md describes them. Each is
imported on first use, so that `emdgw.predict` loads neither Numba nor MPI.
"""

import importlib
from typing import TYPE_CHECKING, Any

from emdgw.shadowing import require_own_packages

require_own_packages()

from ensemble import __version__  # noqa: E402

_HOMES = {
    "analysis.detectors.catalogue": ("detectors", "read_curve"),
    "analysis.detectors.detector": ("Detector",),
    "analysis.ladder": ("load_table",),
    "analysis.single": ("SingleRun",),
    "analysis.spectrum": ("Spectrum",),
    "analysis.summary": ("Result",),
    "emdgw.commands.analyze": ("analyze",),
    "emdgw.commands.converge": ("converge",),
    "emdgw.commands.fit": ("fit",),
    "emdgw.commands.plan": ("plan",),
    "emdgw.commands.predict": ("Prediction", "predict", "predict_spectrum"),
    "emdgw.commands.run": ("run",),
    "emdgw.commands.scan": ("scan",),
    "emdgw.commands.single": ("single",),
    "emdgw.commands.status": ("status",),
    "emdgw.commands.table": ("build_table",),
    "ensemble.config.loading": ("load_config",),
    "ensemble.config.schema": ("Config",),
    "ensemble.errors": ("EmdgwError", "InputError", "StoppedEarly", "StoreError"),
    "ensemble.population.shapes": ("Shape",),
    "ensemble.store.reading": ("Ensemble", "open_store"),
}
__all__ = [
    "Config",
    "Detector",
    "EmdgwError",
    "Ensemble",
    "InputError",
    "Prediction",
    "Result",
    "Shape",
    "SingleRun",
    "Spectrum",
    "StoppedEarly",
    "StoreError",
    "__version__",
    "analyze",
    "build_table",
    "converge",
    "detectors",
    "fit",
    "load_config",
    "load_table",
    "open_store",
    "plan",
    "predict",
    "predict_spectrum",
    "read_curve",
    "run",
    "scan",
    "single",
    "status",
]

if TYPE_CHECKING:
    from analysis.detectors.catalogue import detectors, read_curve
    from analysis.detectors.detector import Detector
    from analysis.ladder import load_table
    from analysis.single import SingleRun
    from analysis.spectrum import Spectrum
    from analysis.summary import Result
    from emdgw.commands.analyze import analyze
    from emdgw.commands.converge import converge
    from emdgw.commands.fit import fit
    from emdgw.commands.plan import plan
    from emdgw.commands.predict import Prediction, predict, predict_spectrum
    from emdgw.commands.run import run
    from emdgw.commands.scan import scan
    from emdgw.commands.single import single
    from emdgw.commands.status import status
    from emdgw.commands.table import build_table
    from ensemble.config.loading import load_config
    from ensemble.config.schema import Config
    from ensemble.errors import EmdgwError, InputError, StoppedEarly, StoreError
    from ensemble.population.shapes import Shape
    from ensemble.store.reading import Ensemble, open_store
else:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(home), name)
                return globals()[name]
        raise AttributeError(f"module 'emdgw' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
