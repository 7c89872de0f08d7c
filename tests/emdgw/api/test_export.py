import inspect
import itertools
import runpy
import sys
import types

import numpy as np
import pytest

import emdgw
from tests.helpers import invoke, near
from tests.synthetic import F


@pytest.fixture
def exported(tmp_path, monkeypatch):
    """Export a model, and load it with priors that only record their ends."""
    utilities = types.SimpleNamespace(prior=lambda kind, *ends: ends)
    monkeypatch.setitem(sys.modules, "ptarcade.models_utils", utilities)

    def export(*options):
        path = tmp_path / f"model{len(list(tmp_path.iterdir()))}.py"
        invoke("export", "ptarcade", "-o", path, *options)
        return runpy.run_path(path)

    return export


@pytest.mark.parametrize(
    "options",
    [{}, {"weighting": "doroshkevich"}, {"model": "field"}, {"model": "field", "width": 0.25}],
    ids=str,
)
def test_a_model_file_gives_predicts_spectrum_and_is_positive_over_its_prior(exported, options):
    model = exported(*(word for name, value in options.items() for word in (f"--{name}", value)))
    spectrum, priors = model["spectrum"], model["parameters"]
    assert list(inspect.signature(spectrum).parameters) == ["f", *priors]
    expected = emdgw.predict(F, sigma=0.01, mass=0.01, t_rh=0.01, **options).h2omega
    assert spectrum(F, -2, np.array([-2.0]), -2) == near(expected, 1e-9)
    for corner in itertools.product(*priors.values()):
        found = spectrum(F[None], *corner)
        assert found.shape == (1, 14)
        assert (found > 0).all()


@pytest.mark.parametrize("model", ["patch", "field"])
def test_with_constraints_a_model_file_is_silent_wherever_a_verdict_excludes(exported, model):
    free, bound = (
        exported("--model", model, *more)["spectrum"] for more in ([], ["--constraints"])
    )
    for sigma, t_rh, allowed in ((0.005, 0.01, True), (0.005, 0.003, False), (0.02, 0.01, False)):
        assert (
            emdgw.verdict(sigma=sigma, mass=0.01, t_rh=t_rh, model=model, detectors=[]).allowed
            == allowed
        )
        logs = np.log10([sigma, 0.01, t_rh])
        assert free(F, *logs).max() > 1e-20
        assert bound(F, *logs) == near(free(F, *logs) if allowed else np.full(14, 1e-40), 1e-9)


def test_an_export_that_cannot_work_writes_nothing(tmp_path):
    for options in (["--model", "field", "--width", 2], ["--weighting", "bks"], ["--model", "box"]):
        invoke("export", "ptarcade", "-o", tmp_path / "model.py", *options, expect=2)
    assert not any(tmp_path.iterdir())
