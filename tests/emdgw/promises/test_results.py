"""No result misleads: what fails is named, what is ignored is refused, and all can be repeated."""

import json
import shutil

import numpy as np
import pytest

import emdgw
from tests.helpers import EIGHT, SHARED, invoke, near, needs_shared, sets

pytestmark = pytest.mark.usefixtures("no_figures")
SHAPE = ["--nu", 2, "--e", 0.2, "--p", 0, "--no-figures"]


def printed(*words):
    return json.loads(invoke(*words, "--json").stdout)


def failed(summary):
    return {name for name, each in summary["constraints"].items() if not each["passed"]}


@pytest.mark.parametrize(
    ("point", "name", "words"),
    [
        (["--mass", 1e-38, "--t-rh", 1e15], "inflation", "1.42e-33"),
        (["--t-rh", "1 MeV"], "bbn", "nucleosynthesis"),
        (["--t-rh", "1 MeV", "--model", "field"], "bbn", "nucleosynthesis"),
        (["--mass", 1e-12, "--t-rh", "1 TeV"], "pbh_paper", "5.6e+06"),
    ],
)
def test_predict_names_the_constraint_that_a_point_fails(point, name, words):
    summary = printed("predict", *point)
    assert name in failed(summary)
    assert any(words in each for each in summary["warnings"])
    assert words in invoke("predict", *point).stdout


def test_an_allowed_point_gets_no_warning():
    assert printed("predict", "--sigma", 0.001)["warnings"] == []


@pytest.mark.parametrize("command", ["analyze", "field", "verdict", "run", "single"])
def test_every_command_with_a_spectrum_names_each_failure(eight, boxes, tmp_path, command):
    cold = [*sets(EIGHT), "--set", "cosmology.reheating_temperature=1 MeV"]
    if command == "run":
        shutil.copy(eight / "ensemble.h5", tmp_path)
    words = {
        "field": ["analyze", boxes, "--t-rh", "1 MeV", "-d", "LISA"],
        "run": ["run", "quick", *cold, "--set", "simulation.third_derivative=analytic"],
        "single": ["single", *SHAPE, *cold],
    }.get(command, [command, eight, "--t-rh", "1 MeV", "-d", "LISA"])
    shown = invoke(*words, "-o", tmp_path).stdout
    summary = json.loads(next(tmp_path.glob("[sv]*.json")).read_text())
    assert "bbn" in failed(summary)
    for name in failed(summary):
        (warning,) = (
            each for each in summary["warnings"] if summary["constraints"][name]["title"] in each
        )
        assert f"warning: {warning}" in shown


def test_a_run_of_patches_says_that_a_broad_spectrum_is_not_what_it_simulates(eight, tmp_path):
    shutil.copy(eight / "ensemble.h5", tmp_path)
    found = emdgw.run(None, tmp_path, EIGHT | {"primordial.width": 0.6})
    assert any("too broad for the patch" in each for each in found.summary["warnings"])
    assert "too broad for the patch" in (tmp_path / "summary.json").read_text()


def test_a_field_reports_the_redshift_that_it_uses(boxes):
    assert json.loads((boxes / "summary.json").read_text())["cosmology"]["redshift"] == "conformal"


def test_a_scan_excludes_what_inflation_cannot_make():
    table = emdgw.scan(
        sigma=0.1, detectors="Cavities", mass_range=(1e-36, 1e-30), t_rh_range=(1e9, 1e10), points=9
    ).table()
    np.testing.assert_array_equal(table["allowed"], table["horizon_mass_msun"] > 1.42e-33)


@pytest.mark.parametrize("points", [50, 201])
def test_the_best_point_on_the_black_hole_edge_does_not_depend_on_the_grid(points):
    (lisa,) = emdgw.detectors("LISA")
    summary = emdgw.scan(sigma=0.1, detectors=lisa, points=points).summary()
    best = summary["best_allowed_below_pbh_line"]["LISA"]
    along_the_edge = [
        lisa.snr(emdgw.predict_spectrum(sigma=0.1, mass=1e-16, t_rh=t_rh))
        for t_rh in best["reheating_temperature"] * np.geomspace(0.99, 1.01, 41)
    ]
    assert best["snr"] == near(max(along_the_edge), 1e-3)
    assert best["snr"] == near(0.248, 0.01)
    assert best["horizon_mass"] == near(1e-16, 1e-3)
    assert best["on_edge_of"] == ["pbh_paper"]


def test_a_fit_that_leans_on_a_constraint_is_marked_as_a_limit(pulsars):
    found = emdgw.fit(pulsars, sigma=0.1, points=60).summary()["parameters"]
    assert found["reheating_temperature"]["best"] < 5e-3
    assert found["reheating_temperature"]["limited_by_prior"]
    assert not found["horizon_mass"]["limited_by_prior"]


@needs_shared
def test_the_fit_to_nanograv_leans_on_nucleosynthesis():
    found = emdgw.fit(SHARED / "ng15_free_spectrum", sigma=0.1).summary()["parameters"]
    assert found["reheating_temperature"]["best"] == near(4.02e-3, 0.02)
    assert found["reheating_temperature"]["limited_by_prior"]


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("freqs", lambda f: f * 1e9, "far from the pulsar band"),
        ("freqs", lambda f: f * 3.156e7, "far from the pulsar band"),
        ("freqs", np.log10, "positive frequencies"),
        ("log10rhogrid", lambda grid: 10**grid, "must be log10"),
        ("density", np.exp, "ln of a density"),
        ("density", np.transpose, r"density\.npy is"),
    ],
)
def test_pulsar_data_in_another_form_are_refused(pulsars, tmp_path, name, change, message):
    folder = shutil.copytree(pulsars, tmp_path / "data")
    np.save(folder / f"{name}.npy", change(np.load(folder / f"{name}.npy")))
    with pytest.raises(emdgw.InputError, match=message):
        emdgw.fit(folder, sigma=0.1, points=8)


@pytest.mark.parametrize(
    "change",
    [np.squeeze, np.asfortranarray, lambda x: x.astype(">f4"), lambda x: x[..., None]],
    ids=["no leading axis", "Fortran order", "big-endian single precision", "columns"],
)
def test_pulsar_data_give_the_same_fit_however_numpy_saved_them(pulsars, tmp_path, change):
    for path in pulsars.iterdir():
        np.save(tmp_path / path.name, change(np.load(path)))
    found, clean = (emdgw.fit(each, sigma=0.1, points=8).log_l for each in (tmp_path, pulsars))
    np.testing.assert_allclose(found, clean, rtol=1e-4)


def test_a_published_sensitivity_scales_with_the_threshold():
    lvk, cavities = printed("detectors", "-d", "LVK", "-d", "Cavities", "--threshold", 10)
    assert lvk["best_h2omega"] == near(4.4e-9, 0.02)
    assert (cavities["best_h2omega"], cavities["threshold"]) == (near(1e-13, 1e-9), None)


def test_one_detector_with_two_observing_times_is_listed_twice():
    short, long = printed("detectors", "-d", "LISA:1", "-d", "LISA:4", "-d", "LISA")
    assert (short["name"], long["name"]) == ("LISA:1", "LISA:4")
    assert short["best_h2omega"] / long["best_h2omega"] == near(2, 1e-6)


@pytest.mark.parametrize(("command", "kept"), [("run", "ensemble.h5"), ("single", "single.h5")])
def test_a_refusal_after_simulating_says_what_is_kept(tmp_path, command, kept):
    first = ["quick"] if command == "run" else SHAPE
    late = EIGHT | {"cosmology.reheating_temperature": 5000 if command == "run" else 4000}
    done = invoke(command, *first, *sets(late), "-o", tmp_path, expect=1)
    assert "is kept" in done.stderr
    assert (tmp_path / kept).exists()
    if command == "run":
        assert "emdgw analyze" in done.stderr
        assert emdgw.analyze(tmp_path, t_rh=0.3, detectors=[]).bbks.peak_h2omega > 0


def test_a_weighting_that_no_run_carries_gives_zero_and_a_warning(pulsars, tmp_path):
    values = EIGHT | {"population.realizations": 2, "population.seed": 3}
    table = emdgw.build_table(None, tmp_path, values, sigmas=[0.05, 0.1])
    summary = printed("predict", "--table", table)
    assert summary["bbks"]["peak_h2omega"] == 0 < summary["doroshkevich"]["peak_h2omega"]
    assert [each[:4] for each in summary["warnings"] if "none of the runs" in each] == ["bbks"]
    for words in (
        ["verdict", "--mass", 1e-10, "--t-rh", 1],
        ["fit", "--data", pulsars, "-o", tmp_path],
    ):
        assert (
            "none of the runs" in invoke(*words, "--sigma", 0.1, "--table", table, expect=2).stderr
        )


@pytest.mark.parametrize(
    ("words", "key"),
    [
        (["paper", "--quick", "--only", "averages"], "population.sigma"),
        (["table", "quick"], "population.sigma"),
        (["table", "quick"], "population.alpha_limit"),
        (["single", *SHAPE, "--sigma", 0.1], "population.sigma"),
    ],
)
def test_a_key_that_the_command_would_override_is_refused(tmp_path, words, key):
    done = invoke(*words, *sets(EIGHT | {key: 0.6}), "-o", tmp_path / "out", expect=2)
    assert key in done.stderr
    assert not (tmp_path / "out").exists()


def test_plan_says_that_an_empty_config_sets_nothing(tmp_path):
    (tmp_path / "empty.toml").touch()
    assert "sets nothing" in invoke("plan", tmp_path / "empty.toml", *sets(EIGHT)).stderr


def test_a_scan_can_be_repeated_from_its_json(eight, tmp_path):
    invoke(
        *["scan", eight, "-d", "LISA:4", "--channels", 2, "--weighting", "doroshkevich"],
        *[
            "--points",
            6,
            "--mass-range",
            "1e20 g",
            1e-8,
            "--t-rh-range",
            1,
            50,
            "-o",
            tmp_path / "a",
        ],
    )
    old = json.loads((tmp_path / "a" / "scan.json").read_text())
    inputs, (seen,) = old["inputs"], old["detectors"]
    emdgw.scan(
        inputs["store"],
        weighting=old["weighting"],
        detectors=emdgw.detectors(seen["name"], seen["years"], channels=seen["channels"]),
        output=tmp_path / "b",
        **{key: inputs[key] for key in ("mass_range", "t_rh_range", "points", "threshold")},
    )
    assert json.loads((tmp_path / "b" / "scan.json").read_text()) == old
    assert old["version"] == emdgw.__version__


def test_a_fit_can_be_repeated_from_its_json(pulsars, tmp_path):
    emdgw.fit(pulsars, sigma=0.08, bins=5, points=12, t_rh_range=(2e-3, 1), output=tmp_path / "a")
    old = json.loads((tmp_path / "a" / "fit.json").read_text())
    inputs, priors = old["inputs"], old["priors"]
    emdgw.fit(
        inputs["data"].partition(": ")[0],
        sigma=priors["sigma"][0],
        mass_range=priors["horizon_mass"],
        t_rh_range=priors["reheating_temperature"],
        output=tmp_path / "b",
        **{key: inputs[key] for key in ("bins", "points", "pbh", "binaries", "amplitude_error")},
    )
    assert json.loads((tmp_path / "b" / "fit.json").read_text()) == old
    assert old["version"] == emdgw.__version__
    assert "sha256" in inputs["table"]


def test_a_run_can_be_repeated_from_its_summary(tiny, tmp_path):
    old = json.loads((tiny / "summary.json").read_text())
    cosmology = {
        k: old["cosmology"][k] for k in ("horizon_mass", "reheating_temperature", "redshift")
    }
    config = {
        "population": old["population"],
        "simulation": old["simulation"],
        "cosmology": cosmology,
    }
    assert emdgw.run(config, tmp_path).bbks.peak_h2omega == old["bbks"]["peak_h2omega"]


def test_a_prediction_can_be_repeated_from_its_json():
    old = printed("predict", "--amplitude", 0.01, "--k-peak", "1e-3 1/s", "--decay-rate", 1e-15)
    given = {key: value for key, value in old["inputs"].items() if key != "table"}
    assert emdgw.predict_spectrum(**given).peak_summary() == old["bbks"]


def test_every_json_names_the_version(eight):
    for words in (
        ["predict"],
        ["verdict", eight],
        ["status", eight],
        ["plan", "quick", *sets(EIGHT)],
    ):
        assert printed(*words)["version"] == emdgw.__version__
    assert printed("detectors", "-d", "ET")[0]["version"] == emdgw.__version__


def test_a_fields_store_shifts_the_peak_of_its_own_lognormal(boxes):
    width = emdgw.open_store(boxes).config.field.width
    found = emdgw.verdict(boxes, k_peak=1e10, detectors="LISA").summary
    assert found["k_per_mpc"] == near(1e10 * np.exp(4 * width**2), 1e-9)
