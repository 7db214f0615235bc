"""Reads a status column: 0 and 1, booleans or common words. Other codes are never guessed."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsurv.data.conversion import is_missing
from jaxsurv.data.refusal import refuse, shown
from jaxsurv.numerics.types import Bools, Ints

# Answers to the column's question, which may be "did it fail?" or "is it censored?".
_ANSWERS = dict.fromkeys(["1", "yes", "y", "t"], True) | dict.fromkeys(["0", "no", "n", "f"], False)
_FAILED = "f failed failure fail dead died death deceased event observed exact uncensored broken"
_SURVIVED = (
    "s c rc censored censor cens right rightcensored suspended suspension susp survived survivor "
    "surviving alive running working operating unfailed notfailed nofailure noevent runout withdrawn"
)
# Words that say what happened, whatever the column is called.
_OUTCOMES = dict.fromkeys(_FAILED.split(), True) | dict.fromkeys(_SURVIVED.split(), False)
OTHER_CENSORING = {"left", "leftcensored", "interval", "intervalcensored"}
# Beside the ends of intervals, a status can also give the kind of censoring, by a word or by its initial.
LEFT = {"left", "leftcensored", "l", "lc"}
RIGHT = {word for word in _SURVIVED.split() if word not in ("c", "censored", "censor", "cens")} | {"r"}
_KINDS = dict.fromkeys([*OTHER_CENSORING, *LEFT, "i", "ic", "e"], True) | {"r": False}
YES = {code for code, yes in _ANSWERS.items() if yes}
# As `failure`: every cell that is not blank.
_ANY = "any"
# What people put beside some rows, leaving the others blank.
_TICKS = {"+", "*", "x", "1", "y", "yes", "c", "s", "f", "failed"}
_MOST_LISTED = 6


def failures(
    argument: str,
    status: NDArray[Any],
    failure: Any = None,
    *,
    marks_censored: bool = False,
    intervals: bool = False,
) -> Bools:
    """Which rows failed. `failure` is the value, or the list of values, that means so.

    With `intervals`, a left- or interval-censored row is allowed, and is a failure.
    """
    if failure is None and status.dtype.kind in "biuf":
        ones = status == 1
        if np.count_nonzero(ones) == np.count_nonzero(status):
            return ~ones if marks_censored else ones
    codes, index = distinct_codes(status)

    def rows_with(chosen: Collection[str]) -> Bools:
        return np.array([code in chosen for code in codes])[index]

    stated = set() if failure is None else _stated_codes(argument, failure, codes)
    # A blank is a value of its own only where nothing else marks one of the two outcomes.
    if not stated or ("" not in stated and set(codes) - stated != {""}):
        remedy = "Fill in or remove that row."
        if not stated and not looks_like_status(status[~rows_with([""])]):
            remedy += " If a blank marks a survivor, give failure='any'; if a failure, failure=''."
        refuse(rows_with([""]), argument, status, "must not be missing", remedy)
    if not intervals:
        remedy = "Give such rows as intervals. In a table, name the times as both lower and upper."
        refuse(rows_with(OTHER_CENSORING), argument, status, "can only mark right censoring", remedy)
    if stated:
        return rows_with(stated | OTHER_CENSORING)
    kinds = _KINDS if intervals else {}
    meanings = _meanings(["failed" if code in kinds else code for code in codes], marks_censored) | kinds
    rule = "must be 0 or 1, true or false, or a word such as failed or censored"
    remedy = f"Its values are {listed_codes(codes)}. Say which one is a failure with failure=VALUE."
    refuse(~rows_with(meanings), argument, status, rule, remedy)
    return rows_with({code for code in codes if meanings.get(code)})


def distinct_codes(status: NDArray[Any]) -> tuple[list[str], Ints]:
    """Each distinct value in a standard spelling, which is empty if it is missing, and each row's choice."""
    if status.dtype.kind in "biufU":
        values, index = np.unique(status, return_inverse=True)
        return [_code(value) for value in values.tolist()], index.reshape(status.shape)
    seen: dict[str, int] = {}
    choices = [seen.setdefault("" if is_missing(cell) else str(cell), len(seen)) for cell in status.flat]
    return [_code(text) for text in seen], np.reshape(choices, status.shape)


def says_outcomes(codes: Collection[str]) -> bool:
    """Whether the values mean the same under any title. "F" alone could be false, or a failure."""
    return set(codes) <= _OUTCOMES.keys() and set(codes) != {"f"}


def says_kinds(codes: Collection[str]) -> bool:
    """As `says_outcomes`, for a status beside intervals."""
    return says_outcomes({"failed" if code in _KINDS else code for code in codes})


def says_survived(codes: Collection[str]) -> bool:
    return all(code == "+" or _OUTCOMES.get(code) is False for code in codes)


def says_yes_or_no(codes: Collection[str]) -> bool:
    return set(codes) <= _ANSWERS.keys() and set(codes) != {"f"}


def looks_like_status(status: NDArray[Any]) -> bool:
    """Whether the values could be telling failures from survivors."""
    codes = set(distinct_codes(status)[0])
    if len(codes) == 2 and "" in codes and codes & _TICKS:
        return True
    codes -= {""}
    survivors = {code for code in codes if len(code) > 2 and _OUTCOMES.get(code) is False}
    if survivors or codes & OTHER_CENSORING:
        return True
    vocabularies = (_ANSWERS.keys(), _OUTCOMES.keys(), {"0", "1", "2"}, {"-1", "0", "1"})
    return len(codes) > 1 and any(codes <= vocabulary for vocabulary in vocabularies)


def _meanings(codes: list[str], marks_censored: bool) -> dict[str, bool]:
    answers = {code: yes != marks_censored for code, yes in _ANSWERS.items()}
    meanings = _OUTCOMES | answers
    others = set(codes) - {"f"}
    if others and others <= _OUTCOMES.keys():
        meanings["f"] = True
    elif not others or not others <= answers.keys():
        del meanings["f"]
    return meanings


def _stated_codes(argument: str, failure: Any, codes: list[str]) -> set[str]:
    stated = {_code(value) for value in np.ravel(np.array(failure, dtype=object))}
    if stated == {_ANY} and _ANY not in codes:
        return set(codes) - {""}
    if not stated or stated - set(codes):
        raise ValueError(
            f"failure={failure!r} does not match the values of {argument}, which are {listed_codes(codes)}."
        )
    return stated


def _code(value: object) -> str:
    if is_missing(value):
        return ""
    text = str(value).strip().casefold()
    try:
        return "" if text == "nan" else f"{float(text) + 0.0:.15g}"
    except ValueError:
        return {"true": "1", "false": "0"}.get(text) or re.sub(r"[\s_-]", "", text) or text


def listed_codes(codes: list[str]) -> str:
    distinct = sorted(set(codes))
    return ", ".join(map(shown, distinct[:_MOST_LISTED])) + (", ..." if len(distinct) > _MOST_LISTED else "")
