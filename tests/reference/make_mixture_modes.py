"""Writes mixture_modes.json: the highest local maximum of two Weibulls that a wide SciPy search finds.

The samples are field data with a weak subpopulation, or with two failure modes. No JAX is used. The likelihood is
unbounded where a component closes in on a failure, so a run that ends at a shape of `STEEPEST` is left out.
"""

import json
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

COUNTS = {"mixture": 200, "competing": 50}
STARTS = 40
STEEPEST = 20.0


def sample(kind, seed):
    """Times, events and counts. Units enter service at different dates, and running times are rounded."""
    random = np.random.default_rng([seed, kind == "mixture"])
    n = int(np.exp(random.uniform(np.log(200), np.log(3000))))
    weak = random.uniform(0.05, 0.5) * random.weibull(random.uniform(0.7, 3), n)
    main = random.uniform(1.5, 8) * random.weibull(random.uniform(0.8, 4), n)
    if kind == "mixture":
        life = np.where(random.random(n) < random.uniform(0.03, 0.15), weak, main)
    else:
        life = np.minimum(main, random.uniform(10, 300) * random.weibull(random.uniform(0.5, 1.2), n))
    age = np.ceil(20 * random.beta(1.2, 2, n)) / 10
    running, counts = np.unique(age[life > age], return_counts=True)
    failed = life[life <= age]
    ones = np.ones(len(failed))
    return 1000 * np.append(failed, running), np.append(ones, 0 * running), np.append(ones, counts)


def minus_loglik(point, log_x, event, weight):
    """With its gradient. The point is two log shapes, two log scales and, for a mixture, the logit of a share."""
    shape = np.exp(point[:2, None])
    z = np.minimum(shape * (log_x - point[2:4, None]), 200)
    cumhazard, log_hazard = np.exp(z), point[:2, None] + z - log_x
    if len(point) == 5:
        parts = event * log_hazard - cumhazard - np.logaddexp(0, [[-point[4]], [point[4]]])
        rows = np.logaddexp(*parts)
        shares = np.exp(parts - rows)
        failing, exposed, extra = shares * event, shares * cumhazard, [(shares[0] - expit(point[4])) @ weight]
    else:
        total = np.logaddexp(*log_hazard)
        rows = event * total - cumhazard.sum(axis=0)
        failing, exposed, extra = event * np.exp(log_hazard - total), cumhazard, []
    slope = failing - exposed
    return -rows @ weight, -np.concatenate([(failing + slope * z) @ weight, -(shape * slope) @ weight, extra])


def best_mode(kind, seed):
    time, event, weight = sample(kind, seed)
    random, log_x, size, best = np.random.default_rng(seed), np.log(time), 4 + (kind == "mixture"), -np.inf
    bounds = ([(-4, np.log(STEEPEST))] * 2 + [(-10, 80)] * 2 + [(-15, 15)])[:size]
    for _ in range(STARTS):
        scales = random.choice(log_x[event == 1]) + random.normal(0, 0.5), log_x.max() + random.uniform(-1, 5)
        start = [*random.uniform(-1, [2.5, 1.5]), *scales, random.uniform(-6, 1)][:size]
        found = minimize(
            minus_loglik, start, (log_x, event, weight), "L-BFGS-B", jac=True, bounds=bounds, tol=1e-11
        )
        if found.x[:2].max() < np.log(STEEPEST) - 1e-3:
            best = max(best, -found.fun)
    return round(best, 6)


def main():
    result = {kind: [best_mode(kind, seed) for seed in range(count)] for kind, count in COUNTS.items()}
    Path(__file__).with_name("mixture_modes.json").write_text(json.dumps(result) + "\n")


if __name__ == "__main__":
    main()
