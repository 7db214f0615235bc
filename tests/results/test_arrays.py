"""`fit_arrays` under jit, vmap and grad, against closed forms, SciPy and `fit_many`."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

import jaxsurv as js

RANDOM = np.random.default_rng(0)
TIMES, EVENTS = 1000 * RANDOM.weibull(1.5, (40, 20)), RANDOM.random((40, 20)) < 0.7


def weibull_shape(time, event):
    """The root of the profile score."""
    logs = np.log(time / time.max())
    return optimize.brentq(
        lambda k: 1 / k + logs[event].mean() - np.average(logs, weights=np.exp(k * logs)),
        0.01,
        100,
        xtol=1e-13,
    )


def test_many_censored_fits_in_one_program():
    time, event, weight = TIMES.copy(), EVENTS.copy(), np.ones(TIMES.shape)
    event[1], time[2, 0] = False, -1.0
    time[3, -5:], weight[3, -5:] = np.nan, 0.0
    traced = jax.jit(jax.vmap(jax.vmap(lambda *rows: js.fit_arrays("weibull", *rows)))).trace(
        *(rows := [array.reshape(4, 10, 20) for array in (time, event, weight)])
    )
    assert not re.search(
        r"custom_call @\w*(callback|lapack)", traced.lower(lowering_platforms=("cuda",)).as_text()
    )
    out = jax.tree.map(lambda a: np.reshape(a, (40, *a.shape[2:])), traced.lower().compile()(*rows))
    assert out.status.tolist() == [0, 2, 4, *[0] * 37]
    assert list(out.params) == list(out.se) == ["shape", "scale"]
    assert out.converged.sum() == 38
    assert np.isnan([out.params["shape"][2], out.se["shape"][1]]).all()
    assert out.params["shape"][3] == pytest.approx(weibull_shape(time[3, :-5], event[3, :-5]), rel=1e-9)
    np.testing.assert_allclose(
        out.params["shape"][4:], list(map(weibull_shape, time[4:], event[4:])), rtol=1e-9
    )
    fits = js.fit_many("weibull", time[4:], event[4:])
    np.testing.assert_allclose(out.cov[4:], fits.cov, rtol=1e-5)
    np.testing.assert_allclose(out.loglik[4:], fits.loglik, rtol=1e-12)


def test_two_derivatives_through_a_penalised_estimate():
    method, event = js.Penalised(lambda rate: jnp.log(rate) - 500 * rate, weight=2), EVENTS[0]

    def fitted(data):
        out = js.fit_arrays("exponential", data[:20], event, data[20:], method, start={"rate": 0.01})
        return jnp.stack([out.params["rate"], out.se["rate"], out.loglik])

    def closed_form(data):
        failures, exposure = data[20:] @ event, data[20:] @ data[:20]
        rate = (failures + 2) / (exposure + 1000)
        return jnp.stack([rate, rate / jnp.sqrt(failures + 2), failures * jnp.log(rate) - rate * exposure])

    def orders(function):
        return jax.jit(lambda data: (function(data), jax.jacrev(function)(data), jax.hessian(function)(data)))

    data = np.append(TIMES[0], np.arange(1.0, 21.0))
    for found, expected in zip(orders(fitted)(data), orders(closed_form)(data), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-20)


def test_jeffreys_with_no_transformation():
    out = js.fit_arrays("exponential", TIMES[0], method=js.Jeffreys())
    assert out.params["rate"] == pytest.approx(19 / TIMES[0].sum(), rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": TIMES}, "time must be a vector.*jax.vmap"),
        ({"time": [1.0, 0.0]}, "time must be positive and finite, got 0"),
        ({"event": [1, 0]}, r"event must have the shape of time, \(20,\), got \(2,\)"),
        ({"event": np.full(20, 2)}, "event must be 1 for a failure"),
        ({"weight": np.full(20, -1)}, "weight must be finite and not negative, got -1"),
        ({"start": {"shape": 1}}, "needs a value for scale"),
        ({"method": js.MPS()}, "method must be MLE.*use fit_many"),
        ({"method": js.Jeffreys(), "event": EVENTS[0]}, "event must be None"),
        ({"family": "threshold(weibull)"}, "depends on the data"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        js.fit_arrays(**{"family": "weibull", "time": TIMES[0], **changes})


def test_a_penalty_must_not_read_a_traced_value():
    with pytest.raises(TypeError, match="penalty reads a traced value"):
        jax.vmap(
            lambda k: js.fit_arrays("exponential", TIMES[0], method=js.Penalised(lambda rate: -k * rate))
        )(np.ones(2))
