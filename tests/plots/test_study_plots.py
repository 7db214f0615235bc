import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import jaxsurv as js
from tests.studies.support import SMALL


def teardown_function():
    plt.close("all")


@pytest.fixture(scope="module")
def study():
    return js.simulate(**SMALL, methods={"mle": js.MLE(), r"_$\odd$": js.MLE()}, level=0.9)


def test_measures_against_n_have_monte_carlo_bands_and_reference_lines(study):
    figure, rows = (
        js.plot.performance(study),
        study.summary().query("method == 'mle' and parameter == 'scale'"),
    )
    assert len(figure.axes) == 6
    rmse, coverage = figure.axes[3], figure.axes[5]
    np.testing.assert_allclose(rmse.lines[0].get_xydata(), rows[["n", "rmse"]])
    band = rmse.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx((rows["rmse"] + 1.96 * rows["rmse_mcse"]).max())
    assert coverage.lines[-1].get_ydata()[0] == 0.9
    assert len(figure.legends[0].get_texts()) == 2
    figure.canvas.draw()


def test_mse_against_eta_rings_the_least_and_levels_the_rest(study):
    row = study.summary().iloc[[0]]
    points = [("a", 1.0, 0.2), ("b", 0.5, 0.3), ("c", 2.0, 0.25), ("mle", np.nan, 0.4)]
    frame = pd.concat([row.assign(method=method, eta=eta, mse=mse) for method, eta, mse in points])
    curve, ring, level = js.plot.mse_against_eta(frame).axes[0].lines
    assert curve.get_xydata().tolist() == [[0.5, 0.3], [1.0, 0.2], [2.0, 0.25]]
    assert ring.get_xydata().tolist() == [[1.0, 0.2]]
    assert (level.get_label(), level.get_ydata()[0]) == ("mle", 0.4)


def test_what_cannot_be_drawn_is_refused(study):
    with pytest.raises(ValueError, match="No method in this study has an eta"):
        js.plot.mse_against_eta(study)
    with pytest.raises(ValueError, match="Did you mean 'coverage'"):
        js.plot.performance(study, "coverge")
    with pytest.raises(TypeError, match="already made"):
        js.plot.performance(study.summary(), keep="all")
