"""The public names, signatures and flags of the jaxsurv that Python imports.

Run it in a checkout of a release to pin that release: `python tests/release/surface.py > COMMIT.json`.
"""

import argparse
import inspect
import json
import warnings
from types import ModuleType

import jaxsurv as js
from jaxsurv import cli

# The reference lists these constructors and a domain's methods as not public.
NO_CONSTRUCTOR = {
    "FitWarning",
    "Family",
    "Distribution",
    "Fit",
    "Fits",
    "Posterior",
    "Regression",
    "Study",
    "Engine",
    "Loss",
}


def signature(function):
    """Each argument's name, kind and default."""
    arguments = inspect.signature(function).parameters.values()
    return [
        [a.name, a.kind.name, None if a.default is a.empty else repr(a.default)]
        for a in arguments
        if a.name != "self"
    ]


def members(path, value):
    """The public methods and attributes of a class, or of an instance."""
    kind = value if isinstance(value, type) else type(value)
    for name in dir(value):
        if not name.startswith("_"):
            member = getattr(kind, name, None)
            yield (
                f"{path}.{name}",
                signature(member) if inspect.isfunction(member) or inspect.ismethod(member) else None,
            )


def names(path, value):
    if isinstance(value, ModuleType):
        for name in value.__all__:
            yield from names(f"{path}.{name}", getattr(value, name))
    elif isinstance(value, js.Family):
        yield path, [[name, repr(domain), None] for name, domain in value.domains.items()]
    elif isinstance(value, type):
        yield path, None if value.__name__ in NO_CONSTRUCTOR else signature(value)
        yield from members(path, value)
    else:
        yield path, signature(value) if inspect.isroutine(value) else None


def results():
    """One of each type that a public call returns."""
    times = [1.0, 2.0, 4.0, 5.0, 9.0]
    fit = js.fit("exponential", times)
    frame = {"time": times, "x": [0, 1, 0, 1, 1]}
    small, large = (
        js.regress("exponential", frame, time="time", event=True, aft=text) for text in ("1", "x")
    )
    study = js.simulate(fit.distribution, 5, 3)
    return [
        fit,
        large,
        study,
        study.table(),
        fit.distribution,
        js.fit_many("exponential", [times, times]),
        js.bootstrap(fit, 5),
        js.lr_test(small, large),
        js.survival_curve(times),
        js.choose_eta(fit, etas=[0.5], replications=3),
        js.posterior("exponential", times, "gamma(2, 1)", "lindley"),
    ]


def flags():
    commands = next(a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"jaxsurv {command} {flag}", None
                for choice in action.choices or ():
                    yield f"jaxsurv {command} {flag} {choice}", None


def surface():
    found = dict(names("js", js)) | dict(flags())
    with warnings.catch_warnings(action="ignore"):
        for result in results():
            found |= dict(members(f"<{type(result).__name__}>", result))
    return found


if __name__ == "__main__":
    lines = [f" {json.dumps(name)}: {json.dumps(value)}" for name, value in surface().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
