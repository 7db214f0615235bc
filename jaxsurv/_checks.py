"""Argument checks. Each error gives the argument, the rule, the value and, where there is one, the remedy."""

import datetime
import difflib
import inspect
import numbers
from collections.abc import Callable, Collection, Iterable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
# Keywords that other libraries take, where the nearest name here would be the wrong advice.
_HINTS = {
    ("regress", "formula"): "Say what the covariates act on: aft='x + z' for the lifetime, ph='x + z' for "
    "the hazard, or formulas={'scale': 'x + z'} for a parameter. Name the times with time= and event=.",
    ("regress", "data"): "Pass the table second, or as frame=.",
    **{
        (verb, name): f"Pass Sample(time, {name}=...) as the data."
        for verb in ("fit", "posterior")
        for name in ("event", "entry", "right_truncation", "weight", "sampling_weight", "censoring")
    },
    **{("fit", name): "Covariates need jaxsurv.regress." for name in ("formula", "formulas", "aft", "ph")},
}


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> str:
    """The message for a name that is not among `valid`, with the nearest one where one is close."""
    by_lower = {choice.lower(): choice for choice in valid}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower, n=1, cutoff=0.6)
    hint = f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""
    return f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(by_lower.values())}."


def check_choice(argument: str, value: object, valid: Collection[str]) -> None:
    if not isinstance(value, str) or value not in valid:
        raise ValueError(unknown_name(argument, value, valid))


def check_count(argument: str, value: Any, minimum: int = 1, maximum: int | None = None) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and (isinstance(value, int) or float(value).is_integer())) or value < minimum:
        raise ValueError(f"{argument} must be a whole number of at least {minimum}, got {value!r}.")
    if maximum is not None and value > maximum:
        raise ValueError(f"{argument} must be at most {maximum:,}, got {int(value):,}. Ask for fewer.")
    return int(value)


def check_level(level: Any) -> float:
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, got {level!r}. For 95%, pass 0.95.")
    return float(level)


def holds_durations(values: Any) -> bool:
    """Or dates. NumPy would turn either into a count of ticks, without a word."""
    kind = getattr(getattr(values, "dtype", None), "kind", None)
    if kind not in (None, "O") or isinstance(values, str | int | float):
        return kind in ("m", "M")
    import numpy as np

    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return False
    timed = datetime.timedelta | datetime.date | np.timedelta64 | np.datetime64
    return array.dtype.kind in "mM" or (
        array.dtype == object and any(isinstance(v, timed) for v in array.flat)
    )


def check_keywords(verb: str, given: Iterable[str], accepted: Collection[str]) -> None:
    for name in given:
        if name not in accepted:
            hint = _HINTS.get((verb, name))
            advice = (
                f"Unknown argument {name!r}. {hint}" if hint else unknown_name("argument", name, accepted)
            )
            raise TypeError(f"{verb}: {advice}")


def with_known_keywords(verb: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A function whose error for an unknown keyword says what to write instead."""
    accepted = inspect.signature(verb).parameters

    @wraps(verb)
    def checked(*positional: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        check_keywords(verb.__name__, named, accepted)
        return verb(*positional, **named)

    return checked
