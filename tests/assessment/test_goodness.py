import numpy as np
import pytest
from scipy import integrate, stats

import jaxsurv as js

TIMES = np.random.default_rng(3).weibull(1.5, 25).round(1) + 0.1


def exponential_cdf(fit):
    return stats.expon(scale=1 / fit.params["rate"]).cdf


def test_complete_data_with_ties_match_scipy():
    fit = js.fit("exponential", TIMES)
    gof, cdf = fit.gof(), exponential_cdf(fit)
    assert gof["ks"] == pytest.approx(stats.kstest(TIMES, cdf).statistic)
    assert gof["cvm"] == pytest.approx(stats.cramervonmises(TIMES, cdf).statistic)
    u, odd = np.sort(cdf(TIMES)), np.arange(1, 50, 2)
    assert gof["ad"] == pytest.approx(-25 - odd @ np.log(u * (1 - u[::-1])) / 25)


def test_counts_are_repeated_rows():
    times, counts = np.unique(TIMES, return_counts=True)
    counted = js.fit("exponential", js.Sample(times, weight=counts))
    assert counted.gof() == pytest.approx(js.fit("exponential", TIMES).gof())


def test_censored_data_are_compared_with_kaplan_meier_as_far_as_it_goes():
    fit = js.fit("exponential", js.Sample([1, 2, 3, 5], event=[1, 0, 1, 0]))
    gof, ends = fit.gof(), exponential_cdf(fit)([0, 1, 3, 5])
    pieces = list(zip([0, 1 / 4, 5 / 8], ends, ends[1:], strict=False))

    def distance(weight):
        return 4 * sum(
            integrate.quad(lambda u, f: (f - u) ** 2 * weight(u), a, b, (f,))[0] for f, a, b in pieces
        )

    assert gof["ks"] == pytest.approx(max(abs(f - end) for f, *both in pieces for end in both))
    assert gof["cvm"] == pytest.approx(distance(lambda u: 1))
    assert gof["ad"] == pytest.approx(distance(lambda u: 1 / (u * (1 - u))))
    assert np.isnan([gof["w_star"], gof["a_star"], gof["ss"]]).all()


def test_late_entry_conditions_the_model():
    shifted, plain = (
        js.fit("exponential", js.Sample(TIMES + 50, entry=50)).gof(),
        js.fit("exponential", TIMES).gof(),
    )
    assert [shifted[name] for name in ("ks", "cvm", "ad")] == pytest.approx(
        [plain["ks"], plain["cvm"], plain["ad"]]
    )


def test_grouped_data_have_only_ks():
    fit = js.fit("exponential", js.Sample.intervals([0, 1, 2], [1, 2, np.inf], weight=[5, 9, 6]))
    gof = fit.gof(resamples=30)
    assert gof["ks"] == pytest.approx(np.abs(exponential_cdf(fit)([1, 2]) - [0.25, 0.7]).max())
    assert [name for name, value in gof.items() if np.isfinite(value)] == ["ks", "ks_pvalue"]


def test_pvalues_allow_for_estimation():
    times = np.random.default_rng(5).weibull(1.3, 30)
    fit = js.fit("exponential", times)
    gof = fit.gof(resamples=1000)
    for name in ("ks", "ad"):
        expected = stats.goodness_of_fit(
            stats.expon, times, known_params={"loc": 0}, statistic=name, rng=0
        ).pvalue
        assert gof[f"{name}_pvalue"] == pytest.approx(
            expected, abs=3.5 * np.sqrt(expected * (1 - expected) / 1000)
        )
    assert gof["ks_pvalue"] < 0.7 * stats.kstest(times, exponential_cdf(fit)).pvalue
    assert fit.gof(resamples=20, seed=1) == fit.gof(resamples=20, seed=1)


def test_many_fits_have_a_leading_axis():
    gof = js.fit_many("exponential", [TIMES, TIMES[:9]]).gof()
    assert gof["a_star"][1] == pytest.approx(js.fit("exponential", TIMES[:9]).gof()["a_star"])
