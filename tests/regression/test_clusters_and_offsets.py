import numpy as np
import pandas as pd
import pytest

import jaxsurv as js
from tests.reference import load

SURVREG = load("clusters")
ROWS = pd.DataFrame(SURVREG["rows"])
FORMULAS = {"scale": "dose + offset(-log(exposure))"}


def regress(rows=ROWS, **options):
    return js.regress("weibull", rows, time="time", event="event", **({"formulas": FORMULAS} | options))


def as_survreg(fit):
    """The errors of the two coefficients and of log sigma."""
    return [fit.se["scale:Intercept"], fit.se["scale:dose"], fit.se["shape"] / fit.params["shape"]]


def test_an_offset_matches_survreg():
    fit = regress()
    assert list(fit.params) == ["shape", "scale:Intercept", "scale:dose"]
    np.testing.assert_allclose(
        list(fit.params.values()), [1 / SURVREG["sigma"], *SURVREG["coefficients"]], rtol=1e-7
    )
    np.testing.assert_allclose(as_survreg(fit), SURVREG["model_se"], rtol=1e-6)
    assert fit.loglik == pytest.approx(SURVREG["loglik"], abs=1e-8)
    assert fit.anova().index.tolist() == ["scale:dose"]


def test_an_offset_reaches_predictions_and_effects():
    new = {"dose": 0.5, "exposure": [1.0, 2.0]}
    scales = np.exp(SURVREG["coefficients"] @ np.array([1, 0.5])) / np.array([1, 2])
    for fit in (regress(), regress(formulas=None, aft=FORMULAS["scale"])):
        medians = fit.predict("median", rows=new)["estimate"]
        np.testing.assert_allclose(medians, scales * np.log(2) ** SURVREG["sigma"], rtol=1e-6)


def test_an_offset_reaches_the_posterior():
    posterior = regress().posterior("normal(0, 100)", engine="importance")
    means = [posterior.params[name] for name in ("scale:Intercept", "scale:dose")]
    np.testing.assert_allclose(means, SURVREG["coefficients"], atol=0.25 * SURVREG["model_se"][0])


@pytest.mark.parametrize("text", ["dose - offset(exposure)", "dose:offset(exposure)", "offset(site)"])
def test_an_offset_that_would_be_misread_is_refused(text):
    with pytest.raises(ValueError, match="offset"):
        regress(ROWS.assign(site=["a", "b"] * 60), formulas={"scale": text})


def test_clustered_errors_match_survreg_in_any_order_of_rows():
    shuffled = ROWS.sample(frac=1, random_state=0).assign(
        litter=lambda rows: "L" + rows["litter"].astype(str)
    )
    for rows in (ROWS, shuffled):
        fit = regress(rows, cluster="litter")
        np.testing.assert_allclose(as_survreg(fit), SURVREG["sandwich_se"], rtol=1e-6)
    assert "40 clusters" in repr(fit)


def test_a_count_within_a_cluster_is_a_repeated_row():
    counted = regress(ROWS.assign(count=2), cluster="litter", weight="count")
    np.testing.assert_allclose(as_survreg(counted), SURVREG["sandwich_se"], rtol=1e-6)


def test_the_bootstrap_draws_whole_clusters():
    boot = js.bootstrap(regress(cluster="litter"), 600)
    assert boot.kind == "nonparametric"
    assert boot.se["scale:Intercept"] == pytest.approx(SURVREG["sandwich_se"][0], rel=0.15)
    # Doubled rows halve the variance of a bootstrap by unit, and leave that by cluster alone.
    doubled = js.bootstrap(regress(pd.concat([ROWS, ROWS]), cluster="litter"), 600)
    assert doubled.se == pytest.approx(boot.se, rel=1e-5)
    assert np.isfinite(boot.confint("bca").to_numpy()).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.confint("profile"),
        lambda fit: fit.anova(),
        lambda fit: fit.posterior("normal(0, 1)"),
        lambda fit: fit.gof(resamples=9),
        lambda fit: js.bootstrap(fit, kind="parametric"),
        lambda fit: js.simulate(fit),
    ],
)
def test_what_takes_rows_as_independent_is_refused_with_clusters(call):
    with pytest.raises(ValueError, match="cluster"):
        call(regress(cluster="litter"))


def test_bad_clusters():
    with pytest.raises(ValueError, match="at least two clusters"):
        regress(ROWS.assign(litter=1), cluster="litter")
    with pytest.raises(ValueError, match="'litter' is missing in row 0"):
        regress(ROWS.assign(litter=ROWS["litter"].where(ROWS.index > 0)), cluster="litter")
    with pytest.raises(TypeError, match="name of a column"):
        regress(cluster=ROWS["litter"])
