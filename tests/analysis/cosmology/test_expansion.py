from analysis.cosmology.expansion import Expansion
from analysis.cosmology.thermal import degrees_of_freedom
from tests.helpers import near

STANDARD = Expansion.at(1e-10, 0.3)


def test_thermal_history_matches_the_reference_values():
    assert list(degrees_of_freedom(0.3)) == near([52.41, 49.94], 2e-4)
    assert STANDARD.one_plus_z_rh == near(2.981e12, 3e-4)
    assert 2 / 3 / STANDARD.t_reheat == near(1.326e-10, 3e-4)


def test_reheating_time_has_the_papers_coefficient():
    ratio = 2 / 3 / Expansion.at(1e-20, 1e6).t_reheat
    assert ratio / (degrees_of_freedom(1e6)[0] / 106.75) ** 0.5 / 1e-8 == near(21.03, 1e-3)
