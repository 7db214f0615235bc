"""Every engine on families written as users write them, against quadrature with SciPy's version of each."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy import stats

from benchmarks.bayes_priors import tally
from benchmarks.harness import Row

ENGINES = (
    "nuts",
    "nuts(backend=numpyro)",
    "importance",
    "metropolis",
    "metropolis(proposal=random_walk)",
    "gibbs",
    "lindley",
    "tierney_kadane",
)
TIMES = stats.weibull_min(1.6, scale=1.8).ppf((np.arange(60) + 0.5) / 60)
END = 2.8  # Later times are censored here.


def families():
    """By name: the argument of `define`, and the log density and log survival in NumPy. The parameters are a and b."""
    import jax
    import jax.numpy as jnp
    from jax.scipy import special

    def wear_out(x, a, b):
        late = np.maximum(x - 1, 0)
        return np.log(a + (b + 1) * late**b) - a * x - late ** (b + 1), -a * x - late ** (b + 1)

    def of(law):
        return lambda x, a, b: (law(a, b).logpdf(x), law(a, b).logsf(x))

    def series_for_expm1(z):
        """Summed until the terms are too small to count."""

        def add(state):
            k, term, total = state
            return k + 1, term * z / (k + 1), total + term

        def is_needed(state):
            return (state[1] > 1e-17 * state[2]) & (state[0] < 500)

        return jax.lax.while_loop(is_needed, add, (1.0, z, 0 * z))[2]

    def root_by_newton(z):
        return jax.lax.fori_loop(0, 30, lambda _, y: (y + z / y) / 2, 1 + z)

    weibull = of(lambda a, b: stats.weibull_min(b, scale=a))
    return {
        "where": (
            {"cumhazard": lambda x, a, b: a * x + jnp.where(x > 1, (x - 1) ** (b + 1), 0.0)},
            wear_out,
        ),
        "maximum": ({"cumhazard": lambda x, a, b: a * x + jnp.maximum(x - 1, 0) ** (b + 1)}, wear_out),
        "while_loop": (
            {"cumhazard": lambda x, a, b: a * jnp.vectorize(series_for_expm1)(b * x)},
            of(lambda a, b: stats.gompertz(a, scale=1 / b)),
        ),
        "fori_loop": ({"cumhazard": lambda x, a, b: root_by_newton((x / a) ** (2 * b))}, weibull),
        "hazard": ({"hazard": lambda x, a, b: b / a * (x / a) ** (b - 1)}, weibull),
        "density": (
            {"logpdf": lambda x, a, b: b * jnp.log(a) + (b - 1) * jnp.log(x) - a * x - special.gammaln(b)},
            of(lambda a, b: stats.gamma(b, scale=1 / a)),
        ),
        "cdf": ({"cdf": lambda x, a, b: 1 / (1 + (x / a) ** -b)}, of(lambda a, b: stats.fisk(b, scale=a))),
    }


def by_quadrature(logs):
    """Posterior means and standard deviations under gamma(2, 2) priors, on a grid in log a and log b."""
    a, b = (axis[..., None] for axis in np.meshgrid(*[np.geomspace(0.01, 12, 241)] * 2))
    with np.errstate(all="ignore"):
        rows = logs(TIMES[TIMES < END], a, b)[0].sum(axis=-1, keepdims=True)
        total = rows + (TIMES >= END).sum() * logs(END, a, b)[1] + 2 * np.log(a * b) - 2 * (a + b)
    weights = np.nan_to_num(np.exp(total - np.nanmax(total)))
    first, second = (np.array([np.average(v**k, weights=weights) for v in (a, b)]) for k in (1, 2))
    return first, np.sqrt(second - first**2)


def verdicts(names, engines):
    import jaxsurv as js

    sample = js.Sample(np.minimum(TIMES, END), event=TIMES < END)
    for name, (formula, logs) in families().items():
        if names is not None and name not in names:
            continue
        family, (mean, sd) = js.define(name, dict.fromkeys("ab", js.positive), **formula), by_quadrature(logs)
        for engine in engines:
            with warnings.catch_warnings(action="ignore"):
                post = js.posterior(family, sample, "gamma(2, 2)", engine)
                found, errors = (np.array([*each.values()]) for each in (post.params, post.mcse()))
            # An expansion has no Monte Carlo error, and a bias of its own.
            allowed = np.where(np.isnan(errors), 0.3 * sd, np.maximum(0.02 * sd, 4 * errors))
            is_right = (abs(found - mean) < allowed).all()
            yield (
                f"{name}, {engine}",
                "flagged" if post.status != "converged" else "right" if is_right else "wrong",
            )


def run(quick: bool) -> Iterator[Row]:
    results = verdicts(["where"], ["importance"]) if quick else verdicts(None, ENGINES)
    yield tally("Users' families by every engine", results)
