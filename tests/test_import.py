import os
import subprocess
import sys

import pytest

import jaxsurv as js


def run(code, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "JAX_ENABLE_X64"} | variables
    return subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("imports", ["jaxsurv, jax", "jax, jaxsurv"])
def test_importing_turns_on_float64(imports):
    assert run(f"import {imports}; print(jax.numpy.ones(1).dtype)").stdout == "float64\n"


def test_float32_on_request_is_respected_and_refused():
    result = run("import jaxsurv; jaxsurv.fit('weibull', [1, 2, 4])", JAX_ENABLE_X64="0")
    assert "jaxsurv needs float64" in result.stderr


def test_float64_in_one_thread_reaches_the_workers_and_a_forked_child_is_refused():
    code = """
import os, signal, jax, numpy as np, jaxsurv as js
from jaxsurv.numerics import threads

def refusal(call):
    try:
        call()
    except RuntimeError as error:
        return error

threads.core_count, times = lambda: 2, np.random.default_rng(0).exponential(size=(600, 30))
with jax.enable_x64(True):
    many = js.fit_many("exponential", times)
    print(np.allclose(many.params["rate"], 1 / times.mean(axis=1), 1e-9, 0), flush=True)
    truth = many[0].distribution
    if not os.fork():
        signal.alarm(20)
        print(refusal(lambda: js.fit("weibull", [1, 2, 4])), refusal(truth.mean), sep="\\n", flush=True)
        os._exit(0)
    os.wait()
print(refusal(lambda: truth.sf(1.0)))
"""
    right, *forked, outside = run(code, JAX_ENABLE_X64="0").stdout.splitlines()
    assert right == "True"
    assert ["get_context('spawn')" in line for line in forked] == [True, True]
    assert "needs float64" in outside


def test_a_fit_loads_no_heavy_library():
    heavy = {
        "pandas",
        "matplotlib",
        "blackjax",
        "numpyro",
        "optax",
        "formulaic",
        "distributed",
        "scipy.stats",
    }
    code = f"import sys, jaxsurv; jaxsurv.fit('exponential', [1, 2]); print({heavy} & set(sys.modules))"
    assert run(code).stdout == "set()\n"


def test_every_public_name_loads():
    assert all(getattr(js, name) is not None for name in js.__all__)
