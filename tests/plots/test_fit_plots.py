import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import jaxsurv as js
from tests.reference import load, sample_of

pytestmark = pytest.mark.filterwarnings("ignore::jaxsurv.FitWarning")
TIMES = np.array([0.5, 1.1, 1.6, 2.0, 2.9, 3.3, 4.8, 7.0])
BLOM = (np.arange(1, 9) - 0.375) / 8.25


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def fit():
    return js.fit("weibull", TIMES)


@pytest.fixture(scope="module")
def law(fit):
    return stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])


def line(ax, label):
    (found,) = [line for line in ax.lines if line.get_label() == label]
    return found.get_xydata().T


@pytest.mark.parametrize("name", ["survival", "cdf", "density", "hazard", "weibull_paper"])
def test_the_fitted_curve_is_drawn_on_the_given_axes(fit, law, name):
    ax = plt.subplots()[1]
    assert getattr(js.plot, name)(fit, ax=ax) is ax
    x, y = line(ax, "weibull")
    expected = {"survival": law.sf(x), "density": law.pdf(x), "hazard": law.pdf(x) / law.sf(x)}
    np.testing.assert_allclose(y, expected.get(name, law.cdf(x)))


def test_probability_plots_use_bloms_positions(fit, law):
    np.testing.assert_allclose(line(js.plot.pp(fit), "weibull"), [BLOM, law.cdf(TIMES)])
    np.testing.assert_allclose(line(js.plot.qq(fit), "weibull"), [law.ppf(BLOM), TIMES])
    np.testing.assert_allclose(line(js.plot.weibull_paper(TIMES), "data"), [TIMES, BLOM])


def test_a_weibull_is_straight_on_its_paper(fit):
    ax = js.plot.weibull_paper(fit)
    x, y = ax.transScale.transform(line(ax, "weibull").T).T
    np.testing.assert_allclose(np.diff(y) / np.diff(x), fit.params["shape"] * np.log(10))


def test_the_empirical_hazard_is_failures_over_exposure():
    time, entry = np.append(TIMES, [3.4, 7.5]), np.append(np.zeros(8), [1.0, 0.0])
    count, event = np.append(np.ones(8), [500, 1]), np.arange(10) < 8
    ax = js.plot.hazard(js.Sample(time, event=event, weight=count, entry=entry))
    rates, edges, _ = ax.patches[0].get_data()
    assert edges.tolist() == [0, 2, 7]
    np.testing.assert_allclose(rates, [4 / (5.2 + 5 * 2 + 500), 4 / (0.9 + 1.3 + 2.8 + 2 * 5 + 500 * 1.4)])


def test_a_band_under_late_entry_never_turns_back():
    fit = js.fit("weibull", js.Sample([4, 6, 7, 9, 12], event=[1, 1, 1, 1, 0], entry=1))
    bands = js.plot.survival(fit, interval="wald").collections
    (outline,) = (band.get_paths()[0].vertices for band in bands if band.get_label() == "95% Wald band")
    for edge in (np.min, np.max):
        heights = [edge(outline[outline[:, 0] == time, 1]) for time in np.unique(outline[:, 0])]
        assert (np.diff(heights) <= 0).all()
        assert heights[-1] < 0.7


def test_total_time_on_test():
    totals = np.cumsum(TIMES) + TIMES * np.arange(7, -1, -1)
    np.testing.assert_allclose(
        line(js.plot.ttt(TIMES), "data"), [np.arange(9) / 8, [0, *totals / TIMES.sum()]]
    )


def test_the_histogram_allows_for_censoring():
    ax = js.plot.density(js.Sample([1, 2, 3, 4], event=[1, 0, 1, 0]), bins=[0, 2, 4])
    assert [2 * bar.get_height() for bar in ax.patches] == pytest.approx([1 / 4, 3 / 8])


def test_truncated_data_get_the_conditional_curve_and_band():
    fit = js.fit("exponential", js.Sample(TIMES + 5, entry=5))
    ax = js.plot.survival(fit, interval="wald")
    x, y = line(ax, "exponential")
    np.testing.assert_allclose(y, np.exp(-fit.params["rate"] * (x - 5)))
    assert ax.collections[-1].get_paths()[0].contains_point((x[100], y[100]))
    assert ax.get_ylabel() == "Survival, given time > 5"


def test_the_profile_with_and_without_the_penalty():
    ax = js.plot.profile(js.fit("exponential", TIMES, js.Jeffreys()), "rate")
    for label, power in [("penalised likelihood", 7), ("likelihood", 8)]:
        rate, height = line(ax, label)
        ratio = rate * TIMES.sum() / power
        np.testing.assert_allclose(height, power * (np.log(ratio) - ratio + 1), atol=1e-6)
        assert max(height[0], height[-1]) < -1.92


@pytest.mark.parametrize("case", ["all_censored", "all_tied", "grouped_with_open_ends", "six_decades"])
def test_the_overview_copes_with_hard_data(case):
    fit = js.fit("weibull", sample_of(load("hard_cases")[case]["rows"]))
    figure = js.plot.overview(fit)
    figure.set_layout_engine("none")
    figure.savefig(io.BytesIO(), dpi=20)
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert ("weibull" if fit.status == "converged" else "weibull (no_maximum)") in labels


def test_labels_stay_text(fit):
    figure = js.plot.pp({r"_$\oops{ 5$": fit}).figure
    picture = io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(picture, format="svg")
    assert r"_$\oops{ 5$" in picture.getvalue()


def test_refusals(fit):
    with pytest.raises(ValueError, match="needs a fit"):
        js.plot.qq(TIMES)
    with pytest.raises(ValueError, match="same data"):
        js.plot.survival([fit, js.fit("weibull", TIMES[1:])])
    with pytest.raises(ValueError, match="Did you mean 'shape'"):
        js.plot.profile(fit, "shap")
    with pytest.raises(TypeError, match=r"fits\[i\]"):
        js.plot.survival(js.fit_many("weibull", [TIMES]))


@pytest.mark.parametrize(
    ("values", "scale"), [(np.linspace(1e-6, 1, 9), "linear"), (np.geomspace(1e-3, 1, 9), "log")]
)
def test_a_profile_from_near_zero_is_not_stretched_over_decades(values, scale):
    assert js.plot.profile(js.fit("exponential", TIMES), "rate", values=values).get_xscale() == scale
