import json

import pytest

import jaxsurv as js
from jaxsurv import families, generators
from jaxsurv.cli import main
from jaxsurv.text.calls import MAX_DEPTH, MAX_LENGTH

COMPOSITIONS = {
    " weibull\n": families.weibull,
    "marshall_olkin2( gompertz )": generators.marshall_olkin2(families.gompertz),
    "power_series(dagum, 'poisson', extreme=\"max\")": generators.power_series(families.dagum, "poisson"),
    "power_series(baseline=dagum, law=binomial, m=3,)": generators.power_series("dagum", "binomial", m=3),
    "dagum_poisson.fix(beta=1)": families.dagum_poisson.fix(beta=1),
    "fix(gompertz, shape=-2.5e-1)": families.gompertz.fix(shape=-0.25),
    f"fix(weibull, shape={1 / 3})": families.weibull.fix(shape=1 / 3),
    "rename(weibull, shape=gamma, scale=η)": families.weibull.rename(shape="gamma", scale="η"),
    "beta(weibull.fix(shape=2)).rename(a=beta)": generators.beta(families.weibull.fix(shape=2)).rename(
        a="beta"
    ),
    "cure(inverse(gamma))": generators.cure(generators.inverse(families.gamma)),
    "threshold(weibull)": generators.threshold(families.weibull),
    "mixture(weibull, exponentiated(gamma))": generators.mixture(
        families.weibull, generators.exponentiated("gamma")
    ),
    "competing(weibull, lognormal, gamma)": generators.competing(
        families.weibull, families.lognormal, families.gamma
    ),
}


@pytest.mark.parametrize(("text", "family"), COMPOSITIONS.items())
def test_text_gives_the_same_family_as_python_and_its_name_parses_back(text, family):
    assert js.family(text) is family
    assert js.family(family.name) is family


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("weibul", "Did you mean 'weibull'"),
        ("Weibull", "Did you mean 'weibull'"),
        ("exponentiated(gompetz)", "Did you mean 'gompertz'"),
        ("mixture(weibull, lognormel)", "Did you mean 'lognormal'"),
        ("marshal_olkin(weibull)", "Did you mean 'marshall_olkin'"),
        ("power_series(dagum, poison)", "Did you mean 'poisson'"),
        ("fix(weibull, shap=1)", "Did you mean 'shape'"),
        ("fix(weibull, shape=-1)", "must lie in"),
        ("fix(weibull, shape=1, shape=2)", "each keyword once"),
        ("fix(weibull, shape=inverse(gamma))", "must be a number"),
        ("fix(weibull, 2)", "Cannot apply fix"),
        ("inverse()", "Cannot apply inverse"),
        ("inverse(weibull, gamma)", "Cannot apply inverse"),
        ("inverse(2)", "Unknown family"),
        ("exponentiated", "is a generator"),
        ("weibull(shape=2)", "is a family"),
        ("", "expected a name at character 1"),
        ("inverse(weibull", r"expected ',' or '\)' at character 16"),
        ("inverse(weibull))", "expected the end at character 17"),
        ("fix(weibull, shape=", "expected a name"),
        ("weibull + gamma", "expected the end"),
        ("weibull.name", r"expected '\('"),
        ("print(1)", "Unknown generator 'print'"),
        ("weibull._named(other)", "Unknown generator '_named'"),
        ("w" * (MAX_LENGTH + 1), "at most 2000 characters"),
        ("f(" * 900, "at most 32 deep"),
        ("weibull" + ".fix()" * 300, "at most 32 deep"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_text_is_refused_clearly(text, message):
    with pytest.raises(ValueError, match=message):
        js.family(text)


def test_the_stated_depth_is_allowed():
    text = "exponentiated(" * MAX_DEPTH + "weibull" + ")" * MAX_DEPTH
    assert len(js.family(text).parameters) == MAX_DEPTH + 2
    with pytest.raises(ValueError, match="deep"):
        js.family(f"inverse({text})")


def test_only_a_family_or_text_is_accepted():
    with pytest.raises(TypeError, match="Family or its name"):
        js.family(families.weibull(1, 1))


def test_the_command_lists_everything(capsys):
    assert main(["families"]) == 0
    first_words = {line.split()[0] for line in capsys.readouterr().out.splitlines() if line}
    assert first_words >= {*families.__all__, *generators.__all__}


def test_the_command_describes_a_composition(capsys):
    assert main(["families", "transmuted(exponential)", "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)["families"]
    assert listed == {"transmuted(exponential)": {"lam": "[-1, 1]", "rate": "(0, inf)"}}
    assert main(["families", "weibul"]) == 2
    assert "Did you mean" in capsys.readouterr().err
