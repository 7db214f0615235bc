import numpy as np
import pytest

from jaxsurv.models.sketch import Sketching, binned
from jaxsurv.models.terms import exact, select


@pytest.mark.parametrize("sizes", [[65, 3, 2000, 64], [150_000]])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_sketch_keeps_each_samples_weight_and_first_three_moments(sizes, weighted):
    random = np.random.default_rng(0)
    rows = np.arange(max(sizes)) < np.array(sizes)[:, None]
    weight = random.integers(1, 9, rows.shape) + 0.0 if weighted else np.broadcast_to(1.0, rows.shape)
    term = select(exact, rows, weight, np.ceil(30 * random.weibull(2, rows.shape)))
    with np.errstate(all="ignore"):
        sketch = binned(term, Sketching(spiky=False, searching=True))
    assert sketch.counts.tolist() == [size if size <= 64 else 32 if size < 1000 else 128 for size in sizes]
    for power in range(4):
        moments = [each.weighted_sums(each.log_times[0] ** power) for each in (sketch, term)]
        np.testing.assert_allclose(*moments, rtol=1e-6)
