"""For the exponential, Jeffreys(eta) gives (r - 2 eta) / T after r failures, whose MSE is least at eta = 1."""

import numpy as np
import pytest

import jaxsurv as js
from jaxsurv import censoring, families

ETAS = np.array([0, 0.5, 1, 1.5, 2])


def exact_mse(rate, r):
    top = r - 2 * ETAS
    return rate**2 * (top**2 / ((r - 1) * (r - 2)) - 2 * top / (r - 1) + 1)


@pytest.mark.parametrize(("n", "scheme"), [(12, None), (30, censoring.TypeII(12))])
def test_the_curve_and_its_minimum(n, scheme):
    choice = js.choose_eta(
        families.exponential(3.0), n, etas=ETAS, replications=3000, censoring=scheme, start="truth"
    )
    table = choice.summary()
    assert (np.abs(table.mse - exact_mse(3.0, 12)) < 3 * table.mse_mcse).all()
    assert (choice.eta, choice.by_parameter, choice.method) == (1.0, {"rate": 1.0}, js.Jeffreys(1.0))
    # On common random numbers the means are in exact proportion.
    means = (table.bias + 3) / (12 - 2 * ETAS)
    np.testing.assert_allclose(means, means[0], rtol=1e-8)


def test_from_a_fit_with_no_new_compile(compilations):
    fit = js.fit("exponential", np.arange(1.0, 13), js.Jeffreys())
    js.choose_eta(fit, etas=[0.3], replications=2)
    compilations.clear()
    table = js.choose_eta(fit, etas=ETAS, replications=1000).summary()
    assert (np.abs(table.mse - exact_mse(fit.params["rate"], 12)) < 3 * table.mse_mcse).all()
    assert not compilations


def test_an_eta_that_loses_replications_is_not_chosen():
    choice = js.choose_eta(families.nadarajah_haghighi(3, 0.2), 15, etas=[0, 0.5], replications=60)
    table = choice.summary().set_index("eta")
    assert (table.no_maximum[0.0] > 0).all()
    assert not table.eligible[0.0].any()
    assert choice.eta == 0.5


@pytest.mark.parametrize(
    ("arguments", "text"),
    [({}, "n must be"), ({"n": 5, "etas": []}, "etas must be"), ({"n": 5, "etas": [-1]}, "eta must be")],
)
def test_bad_arguments(arguments, text):
    with pytest.raises(ValueError, match=text):
        js.choose_eta(families.exponential(1.0), **arguments)
