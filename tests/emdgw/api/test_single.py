import json

import pytest

import emdgw

SMALL = {"simulation.particles": 64, "simulation.softening": 0.2, "simulation.steps": 12}


def test_a_flagged_run_says_so_in_its_summary_and_loads_again_from_its_folder(tmp_path):
    run = emdgw.single(nu=2, e=0.2, p=0, overrides=SMALL, output=tmp_path, figures=False)
    warnings = json.loads((tmp_path / "summary.json").read_text())["warnings"]
    assert "this run is flagged coarse_step; raise simulation.steps" in warnings
    assert emdgw.SingleRun.load(tmp_path).summary["energy"] == run.summary["energy"]
    with pytest.raises(emdgw.InputError, match="one collapse"):
        emdgw.SingleRun.load(tmp_path / "summary.json")
