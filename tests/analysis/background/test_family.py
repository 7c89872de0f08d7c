import numpy as np

import emdgw
from analysis.background.family import Family
from analysis.background.patches import Patches
from analysis.cosmology.expansion import Expansion


def test_a_family_equals_one_average_at_a_time(longer):
    patches = Patches.from_ensemble(emdgw.open_store(longer))
    masses, f = np.array([1e-10, 1e-4, 0.01, 0.02, 10]), np.geomspace(1e-12, 1e-2, 60)
    together = Family(patches.levels("bbks"), Expansion.at(masses, np.full(5, 0.3)))(f)
    for mass, row in zip(masses, together, strict=True):
        np.testing.assert_allclose(
            row, patches.average("bbks", Expansion.at(mass, 0.3))(f), rtol=1e-6, atol=1e-60
        )
    assert not together[-1].any()
