import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import jaxsurv as js

pytestmark = pytest.mark.filterwarnings("ignore::jaxsurv.FitWarning")
close = np.testing.assert_allclose
Z = stats.norm.ppf(0.975)
TIMES = np.array([3.1, 4.4, 5.0, 6.2, 7.7, 8.1, 9.5, 12.0, 13.4, 17.9])
WIDE = np.geomspace(1e-3, 1e4, 300)


def limits(table):
    return table[["lower", "upper"]].to_numpy().T


def test_a_lognormal_band_is_symmetric_in_the_normal_score():
    at, logs = np.array([0.01, 1, 8, 60, 5000]), np.log(TIMES)
    score = (np.log(at) - logs.mean()) / logs.std()
    margin = Z * np.sqrt((1 + score**2 / 2) / len(logs))
    found = limits(js.fit("lognormal", TIMES).predict("cdf", at))
    close(found, special.ndtr([score - margin, score + margin]), rtol=1e-6)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
@pytest.mark.parametrize("failures", [2, 7])
def test_the_three_bands_agree_and_never_turn_back(family, failures):
    fit = js.fit(family, js.Sample(np.append(TIMES[:failures], [30.0] * 4), event=[1] * failures + [0] * 4))
    table = fit.predict("cumhazard", WIDE)
    cumhazard = limits(table)
    assert (np.diff(cumhazard) >= -1e-12 * cumhazard[:, 1:]).all()
    assert ((cumhazard[0] <= table["estimate"]) & (table["estimate"] <= cumhazard[1])).all()
    close(limits(fit.predict("sf", WIDE)), np.exp(-cumhazard[::-1]), rtol=1e-9, atol=1e-300)
    close(limits(fit.predict("cumhazard", WIDE[-1])), cumhazard[:, -1:], rtol=1e-12)


@pytest.mark.parametrize(
    ("family", "law"), [("weibull", stats.weibull_min(2)), ("lognormal", stats.lognorm(1))]
)
def test_coverage_in_both_tails(family, law):
    shares = np.array([1e-6, 0.01, 0.5, 0.99, 1 - 1e-6])
    fits = js.fit_many(family, law.rvs((1000, 40), random_state=0))
    lower, upper = limits(fits.predict("cdf", law.ppf(shares))).reshape(2, -1, len(shares))
    close(((lower < shares) & (shares < upper)).mean(axis=0), 0.95, atol=0.025)


@pytest.mark.parametrize(("side", "tail"), [("both", 0.025), ("upper", 0.05)])
def test_with_no_failures_the_bound_is_exact(side, tail):
    samples = [js.Sample([500, 500, 500], event=0), js.Sample([500, 500, 500])]
    found = js.fit_many("exponential", samples).confint("profile", side=side)["upper"]
    close(found.iloc[0], stats.chi2.isf(tail, 2) / 2 / 1500, rtol=1e-6)
    close(found.iloc[1], js.fit("exponential", samples[1]).confint("profile", side=side)["upper"].item())


def test_when_every_unit_failed_before_its_inspection():
    fit = js.fit("exponential", js.Sample.intervals([0, 0], [5, 5]))
    close(fit.confint("profile").loc["rate"], [-np.log(1 - 0.025**0.5) / 5, np.inf], rtol=1e-6)


def test_a_weibull_of_known_shape_with_no_failures():
    fit = js.fit(js.families.weibull.fix(shape=2.5), js.Sample(TIMES, event=0))
    scale = ((TIMES**2.5).sum() / -np.log(0.1)) ** (1 / 2.5)
    close(fit.confint("profile", level=0.9, side="lower").loc["scale"], [scale, np.inf], rtol=1e-6)
    life = fit.predict("B10", method="profile", level=0.9, side="lower")["lower"].item()
    close(life, scale * (-np.log(0.9)) ** (1 / 2.5), rtol=1e-6)


def test_a_group_with_no_failures():
    frame = pd.DataFrame({"time": TIMES, "event": [1] * 6 + [0] * 4, "group": list("aaaaaabbbb")})
    fit = js.regress("exponential", frame, time="time", event="event", ph="group")
    upper = fit.predict("hazard", 1, rows={"group": ["a", "b"]}, method="profile")["upper"]
    alone = js.fit("exponential", TIMES[:6]).confint("profile")["upper"].item()
    close(upper, [alone, -np.log(0.025) / TIMES[6:].sum()], rtol=1e-5)
