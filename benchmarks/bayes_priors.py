"""Every kind of one-dimensional NumPyro prior, against quadrature with SciPy's density of the same law.

Each is the prior of an exponential rate, which cuts it at 0, and of a lognormal's mu, which does not.
"""

import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import integrate, special, stats

from benchmarks.harness import Row

TIMES = np.array([0.4, 1.1, 0.2, 0.9])
# Every place where one of the densities jumps or has a narrow peak.
BREAKS = np.union1d(np.arange(-4, 8.1, 0.25), [-np.inf, -40, -np.pi, np.pi, np.e, 40, np.inf])


def cut(density, lower=-np.inf, upper=np.inf):
    """Normalised later."""
    return lambda x: density(x) * (lower < x < upper)


def mixed(*parts):
    return lambda x: sum(share * part.pdf(x) for share, part in parts)


def priors():
    """By name: the NumPyro distribution, and a multiple of its density that owes nothing to NumPyro."""
    import jax.numpy as jnp
    from numpyro import distributions as d
    from numpyro.distributions import transforms as t

    import jaxsurv as js

    class Rayleigh(d.Distribution):
        """A user's class, which declares nothing to JAX."""

        support = d.constraints.positive

        def __init__(self, width):
            self.width = width
            super().__init__()

        def log_prob(self, x):
            return jnp.log(x / self.width**2) - (x / self.width) ** 2 / 2

    def general(*parts, **options):
        return d.MixtureGeneral(d.Categorical(np.full(len(parts), 1 / len(parts))), parts, **options)

    def same(shares, parts):
        return d.MixtureSameFamily(d.Categorical(np.array(shares)), parts)

    on, shift, array, s = d.TransformedDistribution, t.AffineTransform, np.array, stats
    laws = {
        "AsymmetricLaplace": (d.AsymmetricLaplace(1.0, 0.5, 2.0), s.laplace_asymmetric(2, 1, 0.5)),
        "AsymmetricLaplaceQuantile": (
            d.AsymmetricLaplaceQuantile(1.0, 0.5, 0.2),
            s.laplace_asymmetric(0.5, 1, 1.25),
        ),
        "Beta": (d.Beta(0.5, 2.0), s.beta(0.5, 2)),
        "BetaProportion": (d.BetaProportion(0.25, 8.0), s.beta(2, 6)),
        "Cauchy": (d.Cauchy(1.0, 0.5), s.cauchy(1, 0.5)),
        "Cauchy, narrow and far": (d.Cauchy(4.0, 0.002), s.cauchy(4, 0.002)),
        "Chi2": (d.Chi2(3.0), s.chi2(3)),
        "Dagum": (d.Dagum(2.0, 3.0, 1.5), s.burr(3, 2, scale=1.5)),
        "DoublyTruncatedPowerLaw": (
            d.DoublyTruncatedPowerLaw(-2.5, 0.5, 3.0),
            s.truncpareto(1.5, 6, scale=0.5),
        ),
        "Exponential": (d.Exponential(2.0), s.expon(scale=0.5)),
        "Gamma": (d.Gamma(0.5, 2.0), s.gamma(0.5, scale=0.5)),
        "Gompertz": (d.Gompertz(0.5, 2.0), s.gompertz(0.5, scale=0.5)),
        "Gumbel": (d.Gumbel(1.0, 0.5), s.gumbel_r(1, 0.5)),
        "HalfCauchy": (d.HalfCauchy(2.0), s.halfcauchy(scale=2)),
        "HalfNormal": (d.HalfNormal(2.0), s.halfnorm(scale=2)),
        "InverseGamma": (d.InverseGamma(3.0, 2.0), s.invgamma(3, scale=2)),
        "Kumaraswamy": (d.Kumaraswamy(2.0, 3.0), cut(lambda x: x * (1 - x * x) ** 2, 0, 1)),
        "Laplace": (d.Laplace(1.0, 0.25), s.laplace(1, 0.25)),
        "Levy": (d.Levy(0.5, 1.0), s.levy(0.5, 1)),
        "Logistic": (d.Logistic(1.0, 0.5), s.logistic(1, 0.5)),
        "LogNormal": (d.LogNormal(0.5, 0.7), s.lognorm(0.7, scale=np.exp(0.5))),
        "LogUniform": (d.LogUniform(0.5, 3.0), s.loguniform(0.5, 3)),
        "LowerTruncatedPowerLaw": (d.LowerTruncatedPowerLaw(-2.5, 0.5), s.pareto(1.5, scale=0.5)),
        "Normal": (d.Normal(0.25, 1.0), s.norm(0.25, 1)),
        "Pareto": (d.Pareto(1.5, 3.0), s.pareto(3, scale=1.5)),
        "RelaxedBernoulli": (
            d.RelaxedBernoulliLogits(2.0, 1.0),
            cut(lambda x: x * (1 - x) / (np.e * (1 - x) ** 2 + x**2) ** 2, 0, 1),
        ),
        "SoftLaplace": (d.SoftLaplace(1.0, 0.5), s.hypsecant(1, 0.5)),
        "StudentT": (d.StudentT(3.0, 1.0, 0.5), s.t(3, 1, 0.5)),
        "TruncatedCauchy": (d.TruncatedCauchy(1.0, 1.0, low=0.5), cut(s.cauchy(1).pdf, 0.5)),
        "TruncatedNormal, above": (d.TruncatedNormal(1.0, 1.0, high=0.25), cut(s.norm(1).pdf, upper=0.25)),
        "TruncatedNormal, both": (d.TruncatedNormal(0.0, 1.0, low=1.0, high=2.0), s.truncnorm(1, 2)),
        "Truncated logistic": (
            d.TruncatedDistribution(d.Logistic(0.0, 1.0), low=1.0),
            cut(s.logistic.pdf, 1),
        ),
        "TruncatedGamma, below": (d.LeftTruncatedGamma(d.Gamma(2.0, 1.0), 1.0), cut(s.gamma(2).pdf, 1)),
        "TruncatedGamma, above": (d.RightTruncatedGamma(d.Gamma(2.0, 1.0), 1.0), cut(s.gamma(2).pdf, 0, 1)),
        "TruncatedGamma, both": (
            d.TwoSidedTruncatedGamma(d.Gamma(2.0, 1.0), 1.0, 2.0),
            cut(s.gamma(2).pdf, 1, 2),
        ),
        "Uniform": (d.Uniform(-1.0, 2.0), s.uniform(-1, 3)),
        "VonMises": (d.VonMises(1.0, 2.0), cut(lambda x: np.exp(2 * np.cos(x - 1)), -np.pi, np.pi)),
        "Weibull": (d.Weibull(2.0, 1.5), s.weibull_min(1.5, scale=2)),
        "shifted": (on(d.Exponential(1.0), shift(1.0, 1.0)), s.expon(1)),
        "shifted down": (on(d.Gamma(3.0, 2.0), shift(-1.0, 1.0)), s.gamma(3, -1, 0.5)),
        "shifted lognormal": (on(d.LogNormal(0.0, 1.0), shift(1.0, 2.0)), s.lognorm(1, 1, 2)),
        "reflected": (on(d.Exponential(1.0), shift(0.5, -1.0)), lambda x: s.expon.pdf(0.5 - x)),
        "stretched beta": (on(d.Beta(1.0, 2.0), shift(1.0, 2.0)), s.beta(1, 2, 1, 2)),
        "inverse of a shift": (on(d.HalfNormal(1.0), shift(-1.0, 1.0).inv), s.halfnorm(1)),
        "exp": (on(d.Exponential(2.0), t.ExpTransform()), s.pareto(2)),
        "log": (on(d.Gamma(2.0, 1.0), t.ExpTransform().inv), s.loggamma(2)),
        "root": (on(d.Uniform(1.0, 4.0), t.PowerTransform(0.5)), cut(lambda x: x, 1, 2)),
        "reciprocal": (on(d.Uniform(0.5, 2.0), t.PowerTransform(-1.0)), s.truncpareto(1, 4, scale=0.5)),
        "softplus": (
            on(d.Logistic(0.0, 1.0), t.SoftplusTransform()),
            s.expon(),
        ),
        "composed": (
            on(d.Normal(0.0, 1.0), t.ComposeTransform([t.SigmoidTransform(), shift(1.0, 2.0)])),
            s.johnsonsb(0, 1, 1, 2),
        ),
        "half a sigmoid": (on(d.HalfNormal(1.0), t.SigmoidTransform()), cut(s.johnsonsb(0, 1).pdf, 0.5)),
        "folded": (d.FoldedDistribution(d.Normal(1.0, 1.0)), s.foldnorm(1)),
        "folded uniform": (
            d.FoldedDistribution(d.Uniform(-1.0, 2.0)),
            mixed((1, s.uniform(0, 1)), (2, s.uniform(0, 2))),
        ),
        "expanded": (on(d.Exponential(1.0), shift(1.0, 1.0)).expand(()).mask(True), s.expon(1)),
        "mixture": (
            same([0.3, 0.7], d.Gamma(array([2.0, 9.0]), 3.0)),
            mixed((0.3, s.gamma(2, scale=1 / 3)), (0.7, s.gamma(9, scale=1 / 3))),
        ),
        "mixture, three peaks": (
            same([0.2, 0.3, 0.5], d.Normal(array([0.5, 1.5, 2.5]), 0.01)),
            mixed((0.2, s.norm(0.5, 0.01)), (0.3, s.norm(1.5, 0.01)), (0.5, s.norm(2.5, 0.01))),
        ),
        "spike and slab": (
            same([0.5, 0.5], d.Normal(array([0.25, 0.0]), array([0.002, 3.0]))),
            mixed((0.5, s.norm(0.25, 0.002)), (0.5, s.norm(0, 3))),
        ),
        "mixture of shifts": (
            same([0.5, 0.5], on(d.Exponential(1.0), shift(array([0.5, 2.0]), 1.0))),
            mixed((0.5, s.expon(0.5)), (0.5, s.expon(2))),
        ),
        "mixture with a gap": (
            general(d.Uniform(0.25, 1.0), d.Uniform(2.0, 3.0)),
            mixed((0.5, s.uniform(0.25, 0.75)), (0.5, s.uniform(2, 1))),
        ),
        "mixture of supports": (
            general(d.Normal(0.0, 1.0), d.Exponential(1.0), support=d.constraints.real),
            mixed((0.5, s.norm()), (0.5, s.expon())),
        ),
        "a user's class": (Rayleigh(2.0), s.rayleigh(scale=2)),
        "a jaxsurv family": (js.bayes.as_numpyro(js.families.weibull(1.5, 2.0)), s.weibull_min(1.5, scale=2)),
    }
    return {name: (prior, getattr(law, "pdf", law)) for name, (prior, law) in laws.items()}


def by_quadrature(density, log_likelihood, lower):
    """The posterior's mean and standard deviation, and the log evidence."""

    def integral(function):
        pieces = pairwise(BREAKS[lower <= BREAKS])
        return sum(integrate.quad(lambda x: function(x) * density(x), a, b, limit=200)[0] for a, b in pieces)

    mass, first, second = (integral(lambda x, k=k: x**k * np.exp(log_likelihood(x))) for k in range(3))
    return first / mass, np.sqrt(second / mass - (first / mass) ** 2), np.log(mass / integral(lambda x: 1))


def verdicts(names, engine):
    """For each prior and model: "right", "flagged" by its status, or "wrong"."""
    import jaxsurv as js

    logs = np.log(TIMES)
    models = [
        (js.families.exponential, lambda r: special.xlogy(len(TIMES), r) - r * TIMES.sum(), 0.0),
        (
            js.families.lognormal.fix(sigma=2.0),
            lambda mu: -((logs - mu) ** 2).sum() / 8 - logs.sum() - len(logs) * np.log(8 * np.pi) / 2,
            -np.inf,
        ),
    ]
    for name, (prior, density) in priors().items():
        for family, log_likelihood, lower in models if names is None or name in names else ():
            with warnings.catch_warnings(action="ignore"):
                mean, sd, evidence = by_quadrature(density, log_likelihood, lower)
                post = js.posterior(family, TIMES, prior, engine)
                (found,), (error,) = post.params.values(), post.mcse().values()
                errors = (
                    abs(found - mean) / max(0.02 * sd, 4 * error),
                    abs(post.log_marginal_likelihood - evidence) / 0.02,
                )
            verdict = "flagged" if post.status != "converged" else "right" if np.max(errors) < 1 else "wrong"
            yield f"{name}, for {family.parameters[0]}", verdict


def tally(job, results):
    results = dict(results)
    counts = Counter(results.values())
    notes = "; ".join(f"{name}: {verdict}" for name, verdict in results.items() if verdict != "right")
    return Row(
        job, ", ".join(f"{counts[each]} {each}" for each in ("right", "flagged", "wrong")), notes=notes
    )


def run(quick: bool) -> Iterator[Row]:
    hard = ["shifted", "reflected", "mixture, three peaks", "spike and slab", "mixture with a gap"]
    yield tally("NumPyro priors, Importance", verdicts(hard[:1] if quick else None, "importance"))
    for engine in () if quick else ("metropolis", "nuts"):
        yield tally(f"The hardest priors, {engine}", verdicts(hard, engine))
