import numpy as np
import pytest
from scipy.special import polygamma

import jaxsurv as js
from jaxsurv import families
from tests.reference import load

PAPERS = load("papers")


@pytest.mark.parametrize(
    ("family", "key", "names"),
    [("quasi_lindley", "000_ql", ("alpha", "theta")), ("nadarajah_haghighi", "000_nh", ("alpha", "lambda"))],
)
def test_matches_the_reference_matrices(family, key, names):
    cases = PAPERS[key]["fisher"]
    distribution = js.family(family)(*([case[name] for case in cases] for name in names))
    np.testing.assert_allclose(distribution.information(), [case["matrix"] for case in cases], rtol=1e-9)


def test_matches_the_dagum_poisson_matrix():
    reference = PAPERS["002_properties"]
    matrix = families.dagum_poisson(*reference["params"]).information()
    np.testing.assert_allclose(matrix, reference["fisher"], rtol=1e-9)


def test_gamma_has_its_closed_form_at_any_scale():
    shape, scale = np.array([0.2, 3.0, 400.0]), np.array([1e-12, 2.0, 1e9])
    expected = np.array([[polygamma(1, shape), 1 / scale], [1 / scale, shape / scale**2]])
    np.testing.assert_allclose(
        families.gamma(shape, scale).information(), expected.transpose(2, 0, 1), rtol=1e-8
    )


def test_a_divergent_entry_is_nan():
    matrix = families.quasi_lindley([0.0, 0.0, 0.0], 2.0).information()[0]
    assert np.isnan(matrix[0, 0])
    assert matrix[1, 1] == pytest.approx(2 / 2.0**2)


def test_units_that_never_fail_are_an_outcome():
    cured, rate = 0.3, 2.0
    distribution = js.family("cure(exponential)")(cured=cured, rate=rate)
    diagonal = {"cured": 1 / (cured * (1 - cured)), "rate": (1 - cured) / rate**2}
    expected = np.diag([diagonal[name] for name in distribution.family.parameters])
    np.testing.assert_allclose(distribution.information(), expected, atol=1e-10)
