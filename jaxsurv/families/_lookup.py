"""Families by name, and compositions from text."""

import inspect
import reprlib

from jaxsurv import composition, families
from jaxsurv._checks import check_choice
from jaxsurv.distributions.family import Family
from jaxsurv.text.calls import Call, Node, parse

_METHODS = ("fix", "rename")


def family(name: str | Family) -> Family:
    """The built-in family with this name, or a composition. A `Family` is returned as it is.

    A composition calls generators, `fix` and `rename`, as in "fix(power_series(dagum, poisson), beta=1)". It is
    parsed, never run as Python, and may be 2,000 characters long and 32 calls deep.
    """
    if isinstance(name, Family):
        return name
    if not isinstance(name, str):
        raise TypeError(f"family must be a Family or its name, such as 'weibull', got {reprlib.repr(name)}.")
    return _family(parse("family", name))


def _family(node: Node) -> Family:
    if isinstance(node, Call):
        return _call(node)
    if node in composition.__all__:
        raise ValueError(f"{node} is a generator, not a family. Give it a baseline: '{node}(weibull)'.")
    check_choice("family", node, families.__all__)
    return getattr(families, str(node))


def _call(call: Call) -> Family:
    if call.name in families.__all__:
        raise ValueError(
            f"{call.name} is a family and takes no arguments here. "
            f"To hold a parameter, write 'fix({call.name}, {_family(call.name).parameters[0]}=1)'."
        )
    check_choice("generator", call.name, [*composition.__all__, *_METHODS])
    function = getattr(Family if call.name in _METHODS else composition, call.name)
    signature = inspect.signature(function)
    # Other words are text, so that a law or a parameter may share its name with a family.
    first = next(iter(signature.parameters.values()))
    count = len(call.arguments) if first.kind is first.VAR_POSITIONAL else 1
    arguments = [*map(_family, call.arguments[:count]), *map(_option, call.arguments[count:])]
    options = {key: _option(node) for key, node in call.options.items()}
    if "baseline" in options and call.name not in _METHODS:
        options["baseline"] = _family(call.options["baseline"])
    try:
        bound = signature.bind(*arguments, **options)
    except TypeError as error:
        raise ValueError(f"Cannot apply {call.name}: {error}.") from None
    # By position where possible, since the generators cache by how they are called.
    return function(*bound.args, **bound.kwargs)


def _option(node: Node) -> Family | Node:
    return _call(node) if isinstance(node, Call) else float(node) if isinstance(node, int) else node
