"""`jaxsurv fit`, against the closed forms of the exponential family."""

import csv
import io
import json

import numpy as np
import pytest
from scipy import optimize, stats

from jaxsurv.cli.inputs import as_flags

FIELD = "Pump test\n\nHours;State\n1,5;failed\n2,5;failed\n4;suspended\n5;failed\n7;failed\n"
COMPLETE = "1.5 2.5 4 5 7"
NAMED = ("--time", "hours", "--event", "state")
FAILURES, EXPOSURE = 4, 20


@pytest.fixture
def fit(command):
    return lambda content, *arguments: command("fit", content, "--family", "exponential", *arguments)


@pytest.fixture
def fit_json(fit):
    def run(content, *arguments):
        code, output, errors = fit(content, "--json", *arguments)
        assert (code, errors) == (0, "")
        return json.loads(output)

    return run


def test_json_has_the_fixed_fields_at_the_top(fit_json):
    result = fit_json(FIELD, *NAMED)
    assert result["params"] == pytest.approx({"rate": 0.2})
    assert result["se"] == pytest.approx({"rate": 0.1})
    assert result["loglik"] == pytest.approx(FAILURES * np.log(0.2) - FAILURES)
    assert (result["status"], result["format_version"]) == ("converged", 1)


def test_columns_of_intervals_entry_and_counts(fit_json):
    options = ("--lower", "a", "--upper", "b", "--entry", "seen", "--weight", "k", "--open-ends")
    result = fit_json("a,b,seen,k\n3,3,1,2\n8,,,1\n", *options)
    assert result["params"]["rate"] == pytest.approx(2 / 12)


def test_profile_intervals_and_predictions(fit_json):
    asked = ("--quantile", "B10", "--survival", "5", "--hazard", "1", "--mean")
    result = fit_json(FIELD, *NAMED, *asked, "--interval", "profile", "--level", "0.9")

    def excess(rate):
        return 2 * (FAILURES * np.log(0.2 / rate) + EXPOSURE * (rate - 0.2)) - stats.chi2(1).ppf(0.9)

    rates = np.array([optimize.brentq(excess, 0.01, 0.2), 0.2, optimize.brentq(excess, 0.2, 2)])
    expected = {
        "B10 life": -np.log(0.9) / rates[::-1],
        "survival at 5": np.exp(-5 * rates[::-1]),
        "hazard at 1": rates,
        "mean life": 1 / rates[::-1],
    }
    assert [row["quantity"] for row in result["predictions"]] == list(expected)
    for row in result["predictions"]:
        assert [row["lower"], row["estimate"], row["upper"]] == pytest.approx(expected[row["quantity"]], 1e-5)
        assert row["interval"] == "90% profile"


def test_a_method_with_options(fit_json):
    # The information is n / rate^2, so the penalty takes 2 eta from the number of failures.
    assert fit_json(COMPLETE, "--method", "jeffreys(eta=0.25)")["params"]["rate"] == pytest.approx(4.5 / 20)


def test_bayes_gives_the_conjugate_posterior(fit_json):
    result = fit_json(COMPLETE, "--prior", "gamma(3, 4)", "--engine", "importance(draws=20000)", "--mean")
    assert result["params"]["rate"] == pytest.approx(8 / 24, 0.02)
    (life,) = result["predictions"]
    law = stats.invgamma(8, scale=24)
    assert [life["estimate"], life["lower"], life["upper"]] == pytest.approx(
        [law.mean(), *law.interval(0.95)], 0.03
    )
    assert life["interval"] == "95% credible"


def test_regression(fit_json):
    groups = "time,old\n1,0\n3,0\n4,1\n12,1\n"
    assert fit_json(groups, "--formula", "rate ~ old")["params"]["rate:old"] == pytest.approx(np.log(1 / 4))


def test_goodness_of_fit(fit_json):
    expected = stats.kstest([1.5, 2.5, 4, 5, 7], stats.expon(scale=4).cdf).statistic
    assert fit_json(COMPLETE, "--gof")["gof"]["ks"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "mark"),
    [("r.txt", "rate  "), ("r.md", "| rate "), ("r.tex", r"95\% Wald"), ("r.html", "<table>")],
)
def test_the_suffix_chooses_the_format(fit, tmp_path, name, mark):
    assert fit(COMPLETE, "--output", name) == (0, "", "")
    text = (tmp_path / name).read_text()
    assert mark in text
    assert "converged" in text


def test_csv_is_one_table_with_the_status(fit):
    rows = csv.DictReader(io.StringIO(fit(COMPLETE, "--format", "csv", "--mean")[1]))
    assert [(row["quantity"], float(row["estimate"]), row["status"]) for row in rows] == [
        ("rate", pytest.approx(0.25), "converged"),
        ("mean life", pytest.approx(4), "converged"),
    ]


def test_no_maximum_is_a_result_with_a_warning(fit):
    code, output, errors = fit("3+ 5+ 8+ 13+", "--json")
    assert (code, json.loads(output)["status"], json.loads(output)["se"]) == (0, "no_maximum", {"rate": None})
    assert errors == "jaxsurv: warning: the status is no_maximum, not converged.\n"


def test_predictions_without_an_estimate_are_flagged(fit):
    assert fit("3+ 5+ 8+ 13+", "--mean")[1].endswith("no_maximum, so do not rely on these.\n")


def test_advice_is_given_as_flags():
    advice = 'Try method=Jeffreys(), method="wald" or open_ends=True, unlike TypeI(time=5).'
    assert as_flags(advice) == "Try --method jeffreys, --interval wald or --open-ends, unlike TypeI(time=5)."


def test_dates_under_a_preamble(fit, fit_json):
    fleet = "1,2\non,off,load\n01/02/2021,01/05/2021,1\n01/03/2021,,30\n"
    flags = ["--skip-rows=1", "--started=on", "--ended=off", "--as-of=2021-01-10", "--unit=days"]
    assert "--day-first, and if the month does give --month-first" in fit(fleet, *flags)[2]
    assert fit_json(fleet, *flags, "--month-first", "--no-counts")["params"]["rate"] == pytest.approx(1 / 10)


def test_a_readers_warning_is_one_line(fit):
    warning = "jaxsurv: warning: The column 'qty' is not used. If it should be, give --weight qty.\n"
    assert fit("time,qty\n5,30\n6,40\n")[::2] == (0, warning)


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        ("Hours,State\n5,1\n6,0", [], "give --censored State. If every row is a failure, give --all-failed."),
        ("time,is censored\n1,0\n2,1", [], "--censored 'is censored'"),
        (
            "time,event\n1,1\n2,2",
            [],
            "row 3. Its values are '1', '2'. Say which one is a failure with --failure",
        ),
        ("12,5\n13,7", [], "--decimal ,"),
        ("time\n1\n-2", [], "got -2 in row 3"),
        ("time\n1\n\x1b[2Jx", [], r"'\x1b[2Jx'"),
        (FIELD, [*NAMED, "--all-failed"], "leave out --event"),
        (COMPLETE, ["--family", "wiebull"], "Did you mean 'weibull'?"),
        (COMPLETE, ["--method", "jefreys"], "Did you mean 'jeffreys'?"),
        (COMPLETE, ["--method", "bayes"], "needs a prior"),
        (COMPLETE, ["--method", "mle", "--loss", "entropy"], "--loss is for --method bayes"),
        (COMPLETE, ["--level", "95"], "For 95%, pass 0.95"),
        (COMPLETE, ["--quantile", "10"], "0.1 or B10"),
        (COMPLETE, ["--start", "rate"], "must be like"),
        (COMPLETE, ["--start", "rat=1"], "Did you mean 'rate'?"),
        (COMPLETE, ["--formula", "x", "--mean"], "each row has its own"),
        (COMPLETE, ["--output", "data.csv"], "would overwrite the input"),
        (COMPLETE, ["--plot", "nowhere/a.png"], "directory that exists"),
        (COMPLETE, ["--plot", "a.bmpx"], "suffix of --plot"),
        (COMPLETE, ["--bogus"], "unrecognized arguments: --bogus"),
    ],
)
def test_bad_input_is_one_line_and_exit_code_two(fit, content, arguments, message):
    code, output, errors = fit(content, *arguments)
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert message in errors


@pytest.mark.filterwarnings("always::jaxsurv.FitWarning")
def test_a_variance_beyond_floating_point_is_reported(fit):
    code, _, errors = fit("time\n1e200\n2e200\n4e200")
    assert code == 0
    assert "beyond floating point" in errors
