import pytest

import jaxsurv as js
from jaxsurv.results.methods import make_estimator


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("MLE", {}, js.MLE()),
        ("mle(information=expected)", {}, js.MLE(information="expected")),
        ("jeffreys", {"eta": 0.25}, js.Jeffreys(0.25)),
        ("Jeffreys(eta=0.25)", {}, js.Jeffreys(0.25)),
        ("firth()", {}, js.Firth()),
        ("Cox-Snell", {}, js.CoxSnell()),
        ("mps", {}, js.MPS()),
        ("least_squares(weighted=true)", {}, js.LeastSquares(weighted=True)),
        ("CramerVonMises", {}, js.CramerVonMises()),
        ("anderson darling", {}, js.AndersonDarling()),
    ],
)
def test_names_and_options(name, options, expected):
    assert make_estimator(name, options) == expected


def test_bayes_takes_its_parts_as_text():
    made = make_estimator("bayes(loss=linex(-1), engine=lindley)", {"prior": "gamma(4, 2)"})
    assert made == js.Bayes("gamma(4, 2)", js.bayes.Lindley(), js.losses.linex(-1))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("frith", {}, "Did you mean 'firth'"),
        ("jeffreys", {"eat": 1}, "Did you mean 'eta'"),
        ("firth", {"eta": 1}, "takes no options"),
        ("bayes", {}, "needs a value for prior"),
        ("jeffreys(eta=1)", {"eta": 2}, "twice"),
        ("jeffreys(0.25)", {}, "Name each option"),
        ("jeffreys(eta=1", {}, "Cannot read"),
        ("jeffreys(**x)", {}, "Cannot read"),
        ("jeffreys(eta=1)(eta=2)", {}, "Cannot read"),
        ("jeffreys(eta=print(1))", {}, r"got 'print\(1\)'"),
    ],
)
def test_bad_text_is_refused_unevaluated(name, options, message):
    with pytest.raises(ValueError, match=message):
        make_estimator(name, options)
