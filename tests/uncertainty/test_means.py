"""Predicted means and their standard errors, against closed forms and the delta method by differences."""

import numpy as np
import pytest
from scipy.special import gamma, gammainc

import jaxsurv as js

QUANTILES = (np.arange(60) + 0.5) / 60


def weibull_mean(shape, scale, stop=np.inf):
    return scale * gamma(1 + 1 / shape) * gammainc(1 / shape, (stop / scale) ** shape)


def loglogistic_mean(shape, scale):
    return scale * np.pi / shape / np.sin(np.pi / shape)


@pytest.mark.parametrize(
    ("family", "times", "asked", "mean"),
    [
        ("weibull", 50 * (-np.log(QUANTILES)) ** 2, ("mean",), weibull_mean),
        (
            "weibull",
            50 * (-np.log(QUANTILES)) ** 0.3,
            ("restricted_mean", 30),
            lambda *p: weibull_mean(*p, 30),
        ),
        ("weibull", 50 * (-np.log(QUANTILES)) ** 0.3, ("restricted_mean", 900), weibull_mean),
        ("loglogistic", (1 / QUANTILES - 1) ** 0.4, ("mean",), loglogistic_mean),
        # This tail is too heavy for the fixed rule.
        ("loglogistic", (1 / QUANTILES - 1) ** 0.95, ("mean",), loglogistic_mean),
    ],
)
def test_the_estimate_and_its_error(family, times, asked, mean):
    fit = js.fit(family, times)
    found, values = fit.predict(*asked).iloc[0], np.array(list(fit.params.values()))
    slopes = np.array([mean(*values + step) - mean(*values - step) for step in np.diag(1e-6 * values)]) / (
        2e-6 * values
    )
    assert found["estimate"] == pytest.approx(mean(*values), rel=1e-9)
    assert found["se"] == pytest.approx(np.sqrt(slopes @ np.asarray(fit.cov) @ slopes), rel=1e-6)
