import numpy as np
import pytest

from jaxsurv.numerics.table import QuinticTable


def smooth(x):
    return np.array([np.log1p(x * x), 2 * x / (1 + x * x), 2 * (1 - x * x) / (1 + x * x) ** 2])


@pytest.mark.parametrize("logarithmic", [False, True])
def test_a_smooth_function_is_reproduced_and_then_never_called(logarithmic):
    table, x = QuinticTable(logarithmic=logarithmic), np.random.default_rng(0).uniform(0.01, 10, 500)
    results, found = table.look_up(smooth, x)
    assert found.all()
    np.testing.assert_allclose(results, smooth(x), atol=1e-8)
    np.testing.assert_array_equal(table.look_up(None, x[:7])[0], results[:, :7])


def test_what_a_quintic_cannot_stand_for_is_not_found():
    def kinked(x):
        return np.where(x < 0, np.nan, [np.abs(x - 1.01), np.sign(x - 1.01), 0 * x])

    _, found = QuinticTable(logarithmic=False).look_up(
        kinked, np.array([0.5, 1.005, -1.0, 1e3, np.inf, np.nan])
    )
    assert found.tolist() == [True, False, False, False, False, False]
