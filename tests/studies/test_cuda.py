"""Every estimator's programs lower for CUDA, which needs no GPU, and none calls back to the host."""

import re

import pytest

import jaxsurv as js
from jaxsurv.numerics.compiling import Executable

METHODS = {
    "mle": js.MLE(information="expected"),
    "jeffreys": js.Jeffreys(),
    "penalised": js.Penalised(lambda rate: -rate),
    "firth": js.Firth(),
    "cox_snell": js.CoxSnell(),
    "mps": js.MPS(),
    "least_squares": js.LeastSquares(),
    "cramer_von_mises": js.CramerVonMises(),
    "anderson_darling": js.AndersonDarling(),
    **{
        engine: js.Bayes("gamma(2, 1)", engine=engine)
        for engine in ("lindley", "tierney_kadane", "importance", "metropolis")
    },
}


def run_study(method):
    js.simulate(js.families.exponential(rate=1), n=8, replications=2, methods={"method": method})


def assert_lowers_for_cuda(traced):
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert not re.search(r"custom_call @\w*(callback|lapack)", text)


@pytest.fixture(scope="module")
def checked():
    return set()


@pytest.mark.parametrize("name", METHODS)
def test_the_programs_of_a_study(name, checked, monkeypatch):
    programs, call = set(), Executable.__call__

    def recorded(program, *arrays):
        programs.add(program)
        return call(program, *arrays)

    monkeypatch.setattr(Executable, "__call__", recorded)
    run_study(METHODS[name])
    assert programs
    for program in programs - checked:
        assert_lowers_for_cuda(program.traced())
        checked.add(program)


@pytest.mark.parametrize("engine", ["gibbs(draws=9)", "nuts(draws=9)"])
def test_a_markov_chain(engine, monkeypatch):
    """A chain takes long to compile, so the study stops once it is traced."""
    compiled = Executable.compiled

    def stop_at_the_chain(program):
        if program._about.endswith("sampler"):
            raise InterruptedError(program.traced())
        return compiled(program)

    monkeypatch.setattr(Executable, "compiled", stop_at_the_chain)
    with pytest.raises(InterruptedError) as stop:
        run_study(js.Bayes("gamma(2, 1)", engine=engine))
    assert_lowers_for_cuda(*stop.value.args)
