import os
import pickle
import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import distributions as dist
from scipy import integrate, stats

import jaxsurv as js
from jaxsurv import bayes
from jaxsurv.bayes._arguments import as_engine
from jaxsurv.bayes._priors import as_prior
from jaxsurv.models.chart import chart_of

TIMES = np.array([0.4, 0.9, 1.3, 2.2, 3.1])
SHIFTED = dist.TransformedDistribution(dist.Exponential(1.0), dist.transforms.AffineTransform(1.0, 1.0))
HALVES = dist.Categorical(np.array([0.5, 0.5]))
WITH_A_GAP = dist.MixtureGeneral(HALVES, [dist.Uniform(0.3, 0.5), dist.Uniform(1.1, 1.3)])


def by_quadrature(density, lower=0.0, upper=np.inf):
    """The exponential rate's posterior mean, and the log evidence."""
    integrals = [
        integrate.quad(
            lambda r, k=k: r ** (5 + k) * np.exp(-r * TIMES.sum()) * density(r), lower, upper, epsabs=0
        )[0]
        for k in (0, 1)
    ]
    return integrals[1] / integrals[0], np.log(integrals[0])


@pytest.mark.parametrize(
    ("prior", "density", "ends"),
    [
        (dist.LogNormal(0.5, 0.7), stats.lognorm(0.7, scale=np.exp(0.5)).pdf, ()),
        ("uniform(0.5, 0.9)", stats.uniform(0.5, 0.4).pdf, (0.5, 0.9)),
        (dist.Normal(0.2, 1.0), stats.truncnorm(-0.2, np.inf, loc=0.2).pdf, ()),
        (dist.TruncatedNormal(0.0, 1.0, low=1.0), stats.truncnorm(1, np.inf).pdf, (1.0, np.inf)),
        (lambda rate: -jnp.log1p(rate) * 2, lambda r: (1 + r) ** -2, ()),
        (lambda params: -params["rate"], stats.expon.pdf, ()),
        (SHIFTED, stats.expon(1).pdf, (1.0, np.inf)),
    ],
    ids=["lognormal", "narrower", "wider", "shifted", "by name", "by dict", "transformed"],
)
def test_mean_and_evidence_match_quadrature(prior, density, ends):
    post = js.posterior("exponential", TIMES, prior, "importance")
    mean, log_evidence = by_quadrature(density, *ends)
    assert post.estimate()["rate"] == pytest.approx(mean, rel=3e-3)
    assert post.log_marginal_likelihood == pytest.approx(log_evidence, abs=2e-3)


@pytest.mark.parametrize(
    ("prior", "shape"),
    [
        ("flat", 6),
        ("improper", 5),
        ("jeffreys", 5),
        (dist.ImproperUniform(dist.constraints.positive, (), ()), 6),
    ],
)
def test_improper_priors(prior, shape):
    post = js.posterior("exponential", TIMES, prior, "importance")
    assert post.estimate()["rate"] == pytest.approx(shape / TIMES.sum(), rel=3e-3)
    assert np.isnan(post.log_marginal_likelihood)


@pytest.mark.parametrize("unit", [1.0, 1e9])
def test_jeffreys_for_the_lognormal_in_any_unit(unit):
    """The prior is 1 / sigma^2, so mu is Student-t with n degrees of freedom."""
    logs = np.log(np.linspace(1, 9, 12) * unit)
    post = js.posterior("lognormal", np.exp(logs), "jeffreys", "importance")
    exact = stats.t(12, logs.mean(), logs.std() / 12**0.5)
    np.testing.assert_allclose(exact.cdf(post.interval(0.9).loc["mu"]), [0.05, 0.95], atol=0.005)


def test_new_hyperparameters_data_and_sizes_compile_nothing(compilations):
    priors = [as_prior(text) for text in ("gamma(4, 2)", "gamma(0.4, 0.2)")]
    js.posterior("exponential", TIMES, priors[0], "metropolis")
    compilations.clear()
    js.posterior("exponential", np.arange(1.0, 300), priors[1], "metropolis", seed=3)
    assert not compilations


def test_text_means_the_same_as_objects():
    assert as_prior("Gamma(4, rate=2)") == as_prior(dist.Gamma(4, 2)) != as_prior("gamma(4, 2.5)")
    assert as_prior("b=flat, a=lognormal(0, 1)") == as_prior({"a": dist.LogNormal(0, 1), "b": "flat"})
    assert as_engine("lindley(form=diagonal)") == bayes.Lindley(form="diagonal")
    assert as_engine("TierneyKadane") == bayes.TierneyKadane()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prior": "gama(4, 2)"}, "Did you mean 'gamma'"),
        ({"prior": "gamma(4)"}, "takes shape, rate"),
        ({"prior": "gamma(-1, 2)"}, "cannot take"),
        ({"prior": "gamma(4, 2"}, "Cannot read"),
        ({"prior": "gamma(abs(4), 2)"}, "must be a number or a word"),
        ({"prior": {"rat": "flat"}}, "Did you mean 'rate'"),
        ({"prior": {}}, "needs an entry for rate"),
        ({"prior": "uniform(-2, -1)"}, "no mass"),
        ({"prior": dist.Poisson(2.0)}, "continuous distribution of one number"),
        ({"prior": dist.Gamma(np.ones(2), 1.0)}, "continuous distribution of one number"),
        ({"prior": dist.Delta(2.0)}, "mass on single values"),
        (
            {"prior": dist.TransformedDistribution(dist.Normal(), dist.transforms.AbsTransform())},
            "use FoldedDistribution",
        ),
        ({"prior": stats.gamma(2)}, "prior must be"),
        ({"prior": {"rate": (4, 2)}}, "must be a NumPyro distribution"),
        ({"prior": lambda a, b: a}, "must take the parameters by name \\(rate"),
        ({"engine": bayes.NUTS}, "engine must be an engine"),
        ({"engine": "metropolis(steps=3)"}, "takes draws, warmup"),
        ({"engine": "importance(draws=2.5)"}, "draws must be a whole number"),
        ({"engine": "nuts(target_acceptance=1)"}, "strictly between"),
        ({"seed": -1}, "seed must be"),
        ({"data": js.Sample(TIMES, sampling_weight=TIMES)}, "sampling weights"),
        ({"family": "lognormal", "engine": "metropolis(proposal=half_normal)"}, "negative values of mu"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    defaults = {"family": "exponential", "data": TIMES, "prior": "flat", "engine": "importance"}
    with pytest.raises((TypeError, ValueError), match=message):
        js.posterior(**defaults | arguments)


def test_estimators_pickle():
    method = js.Bayes({"rate": dist.Gamma(4, 2)}, "gibbs", "linex(1)")
    assert pickle.loads(pickle.dumps(method)) == method
    joint = js.Bayes(lambda rate: -2 * rate)
    assert repr(pickle.loads(pickle.dumps(joint))) == repr(joint) != repr(js.Bayes(lambda rate: -3 * rate))


def test_the_repr_is_the_same_in_another_process():
    code = "[js.Bayes(p) for p in ('a=gamma(4, 2), b=uniform(0, 3)', lambda rate: -2 * rate)]"
    command = [sys.executable, "-c", f"import jaxsurv as js; print({code})"]
    output = subprocess.check_output(command, text=True, env=os.environ | {"PYTHONHASHSEED": "7"})
    here = [js.Bayes(p) for p in ("a=gamma(4, 2), b=uniform(0, 3)", lambda rate: -2 * rate)]
    assert output.strip() == repr(here)


def test_hyperparameters_keep_their_order_whatever_numpyros_is():
    mixture = dist.MixtureSameFamily(
        dist.Categorical(np.array([0.3, 0.7])), dist.Gamma(np.array([2.0, 9.0]), 3.0)
    )
    post = js.posterior("exponential", TIMES, mixture, "importance")
    mean, _ = by_quadrature(lambda r: stats.gamma([2, 9], scale=1 / 3).pdf(r) @ [0.3, 0.7])
    assert post.estimate()["rate"] == pytest.approx(mean, rel=3e-3)
    bound = as_prior("student_t(3, 1, 2)").bind(chart_of(js.families.lognormal.fix(sigma=1)))
    assert bound.numbers[-3:].tolist() == [3, 1, 2]


def test_a_mixture_has_mass_in_each_component_and_none_between():
    post = js.posterior("exponential", TIMES, WITH_A_GAP, "importance")
    mean, _ = by_quadrature(lambda r: abs(r - 0.8) > 0.3, 0.3, 1.3)
    assert post.estimate()["rate"] == pytest.approx(mean, abs=2 * post.mcse()["rate"])
    assert (abs(post.draws["rate"] - 0.8) >= 0.3).all()


def test_mixtures_are_told_apart_and_every_component_is_found():
    def peaks(*places):
        return dist.MixtureSameFamily(
            dist.Categorical(np.full(3, 1 / 3)), dist.Normal(np.array(places), 1e-3)
        )

    places = np.array([0.3, 0.7, 1.2])
    first, again, other = (js.Bayes(peaks(*each)) for each in (places, places, places + 1))
    assert first == again != other
    assert repr(first) != repr(other)
    post = js.posterior("exponential", TIMES, peaks(*places), "importance")
    mean = np.average(places, weights=places**5 * np.exp(-places * TIMES.sum()))
    assert post.estimate()["rate"] == pytest.approx(mean, rel=0.01)


@pytest.mark.parametrize(
    ("prior", "ends"),
    [
        (
            dist.TransformedDistribution(dist.Beta(1.0, 2.0), dist.transforms.AffineTransform(3.0, -2.0)),
            (1, 3),
        ),
        (dist.TransformedDistribution(SHIFTED, dist.transforms.PowerTransform(-1.0)), (0, 1)),
        (dist.FoldedDistribution(dist.Uniform(-3.0, -1.0)), (1, 3)),
        (dist.ImproperUniform(dist.constraints.greater_than(2.0), (), ()), (2, np.inf)),
        (dist.Levy(0.5, 1.0), (0.5, np.inf)),
    ],
)
def test_the_domain_is_cut_to_the_true_support(prior, ends):
    (domain,) = as_prior(prior).bind(chart_of(js.families.exponential)).domains
    assert (domain.lower, domain.upper) == ends


def test_a_singular_information_far_out_does_not_make_the_jeffreys_posterior_improper(kevlar):
    """Towards its Gompertz limit the prior falls as 1 / alpha^2: the posterior is proper, but alpha has no mean."""
    posterior = js.posterior("nadarajah_haghighi", kevlar, "jeffreys", "importance", seed=4)
    assert posterior.status == "converged"
    assert np.isnan(posterior.params["alpha"])
    assert np.isfinite(posterior.params["lam"])
