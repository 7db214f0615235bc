import pickle

import numpy as np
import pytest
from scipy import optimize

from jaxsurv import losses
from jaxsurv.bayes._arguments import as_loss

LOSSES = [
    losses.squared,
    losses.absolute,
    losses.log_squared,
    losses.entropy,
    losses.general_entropy(-1.5),
    losses.linex(2),
    losses.linex(-0.5),
    losses.modified_linex(1),
    losses.modified_linex(-2),
]


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_the_estimate_minimises_the_expected_loss(loss):
    random = np.random.default_rng(0)
    values, weights = random.lognormal(0, 0.4, 4000), random.dirichlet(np.full(4000, 3.0))
    best = optimize.minimize_scalar(
        lambda d: loss(d, values) @ weights, bounds=(0.3, 3), options={"xatol": 1e-9}
    )
    assert loss.minimiser(values, weights) == pytest.approx(
        best.x, rel=1e-3 if loss == losses.absolute else 1e-6
    )


@pytest.mark.parametrize("loss", [loss for loss in LOSSES if loss != losses.absolute], ids=repr)
def test_the_expansion_is_right_to_first_order(loss):
    centre, bias, sd = 2.0, 3e-4, 1e-2
    exact = loss.minimiser(centre + bias + sd * np.array([-1.0, 1.0]), np.full(2, 0.5))
    assert loss.from_expansion(centre, bias, sd**2) - centre == pytest.approx(exact - centre, rel=2e-3)


def test_the_losses_have_their_textbook_values():
    assert losses.entropy(2.0, 1.0) == pytest.approx(1 - np.log(2))
    assert losses.linex(2)(3.0, 2.0) == pytest.approx(np.exp(2) - 3)
    assert losses.modified_linex(1)(3.0, 2.0) == pytest.approx(np.exp(0.5) - 1.5)
    assert losses.general_entropy(2)(3.0, 1.0) == pytest.approx(8 - 2 * np.log(3))


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_a_loss_survives_text_and_pickle(loss):
    assert as_loss(repr(loss)) == pickle.loads(pickle.dumps(loss)) == loss
    assert LOSSES.count(loss) == 1


@pytest.mark.parametrize("c", [0, np.nan, "1"])
def test_a_bad_constant_is_refused(c):
    with pytest.raises(ValueError, match="finite c other than 0"):
        losses.linex(c)
