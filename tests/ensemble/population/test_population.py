import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emdgw.api.config import load_config
from ensemble.design import Design
from ensemble.errors import InputError
from ensemble.population import densities
from ensemble.population.grid import grid_shapes, triangle_centroids
from ensemble.population.shapes import Shape, height_and_shape

TOTALS = [0.0130614, 0.5]


def sobol(count, **more):
    values = {f"population.{key}": value for key, value in more.items()}
    return Design.of(load_config(None, values | {"population.realizations": count})).sample.shapes


def gauss(low, high):
    nodes, weights = np.polynomial.legendre.leggauss(80)
    return low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2


@given(st.floats(0.01, 10), st.floats(0, 20), st.floats(-1, 1), st.floats(1e-6, 1))
def test_shape_conversions_round_trip(nu, e, tilt, sigma):
    shape = Shape.from_height(nu, e, e * tilt, sigma)
    assert shape.alpha == pytest.approx(sigma * nu / 3 * (1 + 3 * e + e * tilt))
    assert height_and_shape(*shape.axes, sigma) == pytest.approx((nu, e, e * tilt), abs=1e-9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Shape(0.1, 0.2, 0.0), "unordered"),
        (lambda: Shape(0.1, -0.1, -0.1), "must be positive"),
        (lambda: Shape(np.inf, 0, 0), "alpha must be finite"),
        (lambda: Shape.from_height(2, 0.1, -0.2, 0.1), r"\|p\| > e"),
        (lambda: Shape.from_height(2, np.nan, 0, 0.1), "e must be finite, not NaN"),
    ],
)
def test_impossible_shapes_are_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_doroshkevich_integrates_to_one_half():
    (nu, d_nu), (x, d_x), (tilt, d_tilt) = gauss(0, 8), gauss(0, 2.5), gauss(-1, 1)
    nu, x = nu[:, None, None], x[:, None]
    values = densities.doroshkevich(nu, x / nu, tilt * x / nu) * x / nu**2
    assert values @ d_tilt @ d_x @ d_nu == pytest.approx(0.5, rel=1e-8)


def test_doroshkevich_matches_its_form_in_eigenvalues():
    a, b, c, sigma = 0.11, 0.04, -0.03, 0.1
    exponent = -3 * (a + b + c) ** 2 + 7.5 * (a * b + a * c + b * c)
    printed = 3375 / (8 * 5**0.5 * np.pi * sigma**6) * np.exp(exponent / sigma**2)
    printed *= (a - b) * (a - c) * (b - c)
    assert list(densities.per_eigenvalue_volume(a, b, c, sigma)) == pytest.approx([0, printed])


def test_bbks_integrates_to_the_number_of_peaks():
    (nu, d_nu), (e, p) = gauss(0, 9), triangle_centroids(200).T
    assert d_nu @ densities.bbks(nu[:, None], e, p).mean(axis=1) / 8 == pytest.approx(
        TOTALS[0], rel=3e-4
    )


@pytest.mark.parametrize("nu", [0.5, 2, 4])
def test_conditional_shape_density_integrates_to_one(nu):
    e, p = triangle_centroids(400).T
    assert densities.bbks_conditional(nu, e, p).mean() / 8 == pytest.approx(1, rel=2e-4)


def test_sobol_weights_give_both_normalisations_without_being_told():
    assert sobol(2**15)[:, 3:].mean(axis=0) == pytest.approx(TOTALS, rel=5e-3)


def test_a_point_depends_on_its_index_and_seed_alone():
    np.testing.assert_array_equal(sobol(13), sobol(200)[:13])
    assert not np.isin(sobol(13)[:, 0], sobol(13, seed=2)[:, 0]).any()


def test_grid_and_sobol_agree_on_a_signal_like_integral():
    def integral(shapes):
        return shapes[:, 3:].T @ (shapes[:, :3].sum(axis=1) ** 2.5)

    grid = grid_shapes(2048, 0.1)
    assert 1900 < len(grid) <= 2048
    assert integral(grid) == pytest.approx(integral(sobol(2**15)) / 2**15, rel=0.03)
