"""The information in a design, against SciPy's quadrature of the Weibull's scores written out by hand."""

import jax
import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import jaxsurv as js
from jaxsurv import censoring, families
from jaxsurv.data.sample import batch_of
from jaxsurv.models.information.expected import Information
from jaxsurv.models.parameter_map import ParameterMap

SHAPE, SCALE = 1.7, 3.0
WEIBULL = families.weibull(SHAPE, SCALE)


def over_failures(density, kinks=()):
    """Integrate over the cumulative hazard h, at which observed failures have this density."""

    def integrand(h):
        gradient = np.array([(1 + np.log(h)) / SHAPE, -SHAPE / SCALE])
        return np.outer(gradient, gradient) * density(h)

    return integrate.quad_vec(integrand, 0, 50, epsrel=1e-10, points=kinks)[0]


def before_failure(r, n, h):
    return stats.binom.cdf(r - 1, n - 1, -np.expm1(-h))


STOP = (2.5 / SCALE) ** SHAPE


@pytest.mark.parametrize(
    ("n", "scheme", "chance"),
    [
        (7, None, lambda h: 1.0),
        (20, censoring.TypeI(2.5), lambda h: h < STOP),
        (20, censoring.TypeII(8), lambda h: before_failure(8, 20, h)),
        (20, censoring.TypeII(20), lambda h: 1.0),
        (5000, censoring.TypeII(2), lambda h: before_failure(2, 5000, h)),
        (10**5, censoring.TypeII(60000), lambda h: before_failure(60000, 10**5, h)),
        (20, censoring.Hybrid(2.5, 8), lambda h: before_failure(8, 20, h) * (h < STOP)),
        (20, censoring.Hybrid(2.5, 8, whichever="last"), lambda h: max(before_failure(8, 20, h), h < STOP)),
        (20, censoring.Random(families.exponential(0.3)), lambda h: np.exp(-0.3 * SCALE * h ** (1 / SHAPE))),
    ],
)
def test_designs(n, scheme, chance):
    expected = over_failures(lambda h: n * np.exp(-h) * chance(h), [1e-3, STOP, 0.85, 0.9, 0.93, 1])
    np.testing.assert_allclose(js.information(WEIBULL, n, censoring=scheme), expected, rtol=1e-7)


def test_progressive_design():
    scheme = censoring.Progressive([4, 0, 0, 6, 1, 3])
    rates = [mpmath.mpf(rate) for rate in scheme.at_risk]
    # The i-th failure's cumulative hazard is a sum of exponentials, whose density has partial fractions.
    terms = [
        (float(mpmath.fprod(rates[:i]) / mpmath.fprod(s - r for s in rates[:i] if s != r)), float(r))
        for i in range(1, len(rates) + 1)
        for r in rates[:i]
    ]
    expected = over_failures(lambda h: sum(factor * np.exp(-rate * h) for factor, rate in terms))
    np.testing.assert_allclose(js.information(WEIBULL, 20, censoring=scheme), expected, rtol=1e-7)


def test_a_design_can_be_differentiated():
    def information(rate):
        return js.information(families.exponential(rate), 20, censoring=censoring.TypeII(8))[0, 0]

    assert jax.grad(information)(2.0) == pytest.approx(-2 * 8 / 2.0**3)


@pytest.mark.parametrize(
    ("arguments", "error", "text"),
    [
        ((families.weibull, 5, None), TypeError, "distribution must be"),
        ((WEIBULL, 0, None), ValueError, "n must be"),
        ((WEIBULL, 5, censoring.TypeII(8)), ValueError, "cannot wait"),
        ((WEIBULL, 5, 2.5), TypeError, "censoring must be"),
    ],
)
def test_bad_arguments(arguments, error, text):
    with pytest.raises(error, match=text):
        js.information(*arguments[:2], censoring=arguments[2])


@pytest.mark.parametrize("scheme", [censoring.TypeI(2.0), censoring.TypeII(2)])
def test_the_solvers_log_determinant_and_its_derivatives(scheme):
    family = families.nadarajah_haghighi
    sample = js.Sample([1, 2, 2, 2], [1, 1, 0, 0], censoring=scheme)
    point, h = np.array([0.4, -1.2]), 1e-4
    points = point[:, None] + h * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])
    result = Information(family, batch_of(sample), ParameterMap.identity(2), np.zeros(1)).log_determinant(
        np.zeros(5, int), points
    )

    natural = js.information(family(*np.exp(point)), 4, censoring=scheme) / 4
    assert result.value[0] == pytest.approx(np.log(np.linalg.det(natural)) + 2 * point.sum(), abs=1e-8)
    slopes = (result.packed[:, 1::2] - result.packed[:, 2::2]) / (2 * h)
    np.testing.assert_allclose(result.gradient[:, 0], slopes[0], atol=1e-7)
    np.testing.assert_allclose(-result.curvature[..., 0], slopes[1:3], atol=1e-6)


@pytest.mark.parametrize(("entry", "stop"), [(0.0, 1.0), (0.5, 2.0), (0.0, np.inf), (2.0, np.inf)])
def test_censored_and_truncated_rows_have_the_right_derivatives(entry, stop):
    sample = js.Sample([min(stop, 3.0)], [stop == np.inf], entry=[entry])
    information = Information(families.exponential, batch_of(sample), ParameterMap.identity(1), np.zeros(1))
    found = information.log_determinant(np.zeros(1, int), np.log([[0.7]])).packed[:, 0]

    def closed_form(log_rate):
        """The information in the log rate is the chance of seeing a failure."""
        return mpmath.log(-mpmath.expm1(-mpmath.exp(log_rate) * min(stop - entry, 1e3)))

    expected = [float(mpmath.diff(closed_form, np.log(0.7), order)) for order in range(3)]
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-11)
