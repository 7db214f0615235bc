"""A sample from the named columns of a DataFrame."""

import re
import warnings
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxsurv.data import titles
from jaxsurv.data.conversion import as_array
from jaxsurv.data.events import distinct_codes, failures, looks_like_status, says_outcomes, says_yes_or_no
from jaxsurv.data.refusal import RowError, refuse, shown
from jaxsurv.data.sample import Sample
from jaxsurv.numerics.types import Bools

if TYPE_CHECKING:
    import pandas as pd

# The key in DataFrame.attrs of a message, by title, for each column whose numbers could not be settled.
DOUBTS = "jaxsurv_doubts"
_OPEN_ENDS = {"lower": 0.0, "upper": np.inf, "entry": 0.0, "right_truncation": np.inf}
_SURVIVOR_MARK = re.compile(r"[\d.][\d.eE+-]*\+")
_FAILURE_TITLES = ("failed", "died", "dead")
_FEW_CODES = 10
_GLANCE = 1000


def sample_from_frame(
    frame: "pd.DataFrame",
    *,
    time: Any = None,
    event: Any = None,
    censored: Any = None,
    failure: Any = None,
    lower: Any = None,
    upper: Any = None,
    entry: Any = None,
    right_truncation: Any = None,
    weight: Any = None,
    sampling_weight: Any = None,
    unit: str | None = None,
    open_ends: bool = False,
    covariates: Collection[Any] = (),
) -> Sample:
    """One row of the sample for each row of the frame. The options are those of `read`.

    `covariates` are columns that the caller uses, and that are therefore no forgotten status.
    """
    names = {
        "time": time,
        "event": None if event is True else event,
        "censored": censored,
        "lower": lower,
        "upper": upper,
        "entry": entry,
        "right_truncation": right_truncation,
        "weight": weight,
        "sampling_weight": sampling_weight,
    }
    if len(frame) == 0:
        raise ValueError("The table is empty. A sample needs at least one row.")
    roles = _roles(frame, {role: name for role, name in names.items() if name is not None}, covariates, event)
    for title in (*roles.values(), *covariates):
        if doubt := frame.attrs.get(DOUBTS, {}).get(title):
            raise ValueError(doubt)
    columns = {role: as_array(role, frame[title]) for role, title in roles.items()}
    try:
        columns = _with_open_ends(columns, open_ends)
        if "time" in columns:
            arguments: dict[str, Any] = _with_failures(columns, roles, failure, all_failed=event is True)
            return Sample(**arguments, unit=unit)
        if failure is not None:
            raise ValueError("Intervals have no status, so failure=VALUE does not apply to them.")
        return Sample.intervals(**columns, unit=unit)
    except RowError as error:
        label = frame.index[error.index[0]]
        place = f"row {label}" if frame.index.name == "row" else f"the row labelled {shown(label)}"
        subject = f"The {error.argument} column {shown(str(roles.get(error.argument, error.argument)))}"
        raise ValueError(error.worded(subject, place)) from None


def _roles(
    frame: "pd.DataFrame", names: dict[str, Any], covariates: Collection[Any], event: Any
) -> dict[str, Any]:
    """The title of the column in each role."""
    roles = {role: _title(frame, role, name) for role, name in names.items()}
    if event is not None and "censored" in roles:
        raise ValueError("Give event=COLUMN or censored=COLUMN, not both.")
    spare = [title for title in frame.columns if title not in roles.values() and title not in covariates]
    if not roles.keys() & {"time", "lower", "upper"}:
        roles |= _time_roles(frame, spare)
    _check_combination(roles)
    spare = [title for title in spare if title not in roles.values()]
    if "time" in roles and event is None and "censored" not in roles:
        if titles.matching_titles("event", spare):
            roles["event"] = _title(frame, "event", "event")
        else:
            roles |= _unnamed_status(frame, spare)
    for title in spare:
        if (role := titles.suggested_role(title)) and role not in roles:
            ends = "lower=COLUMN and upper=COLUMN in place of the times"
            advice = ends if role in ("lower", "upper") else f"{role}={title!r}"
            warnings.warn(f"The column {title!r} is not used. If it should be, give {advice}.", stacklevel=4)
    return roles


def _title(frame: "pd.DataFrame", role: str, name: Any) -> Any:
    if isinstance(name, bool) or not isinstance(name, str | int):
        raise TypeError(f"{role} must be the name of a column, got {shown(name)}.")
    return titles.find_title("column", name, list(frame.columns))


def _time_roles(frame: "pd.DataFrame", spare: list[Any]) -> dict[str, Any]:
    for roles in (["time"], ["lower", "upper"]):
        if all(titles.matching_titles(role, spare) for role in roles):
            return {role: _title(frame, role, role) for role in roles}
    candidates = spare if len(spare) == 1 else [t for t in spare if not _is_status(frame, t)]
    if len(candidates) != 1:
        raise ValueError(
            "Say which column holds the times with time=COLUMN, or the intervals with lower=COLUMN and "
            f"upper=COLUMN. The columns are: {titles.listed(list(frame.columns))}."
        )
    return {"time": _title(frame, "time", candidates[0])}


def _check_combination(roles: dict[str, Any]) -> None:
    if ("lower" in roles) != ("upper" in roles):
        raise ValueError("Intervals need both lower=COLUMN and upper=COLUMN.")
    if "lower" in roles and (extra := roles.keys() & {"time", "event", "censored"}):
        raise ValueError(
            f"{min(extra)}=COLUMN cannot be combined with intervals. There, a failure has equal ends "
            "and a survivor has an upper end of inf."
        )
    for role in ("event", "censored", "weight", "sampling_weight", "entry"):
        if role in roles and "time" in roles and roles[role] == roles["time"]:
            raise ValueError(f"The column {roles[role]!r} cannot be both the time and the {role} column.")


def _is_status(frame: "pd.DataFrame", title: Any) -> bool:
    for _, column in frame.loc[:, frame.columns == title].items():
        # Such as a date or a mode of failure, which is blank for a survivor.
        if titles.names_failure(title) and 0 < column.isna().sum() < len(column):
            return True
        # A glance settles a column of many values without a pass over all its rows.
        glance = as_array("column", column.iloc[:_GLANCE])
        if len(set(distinct_codes(glance)[0])) > _FEW_CODES:
            if looks_like_status(glance) or "status" in titles.plain_title(title):
                return True
        elif titles.names_status(title) or looks_like_status(as_array("column", column)):
            return True
    return False


def _unnamed_status(frame: "pd.DataFrame", spare: list[Any]) -> dict[str, Any]:
    """The role of a status that can mean only one thing. Any other is refused, lest it be forgotten."""
    found = [title for title in spare if _is_status(frame, title)]
    if not found:
        return {}
    if len(found) == 1 and _is_self_evident(frame, found[0]):
        return {"event": found[0]}
    title = max(found, key=titles.names_status)
    role, meaning = ("censored", "survivors") if titles.names_censoring(title) else ("event", "failures")
    raise ValueError(
        f"The column {shown(str(title))} looks like a status. If it marks the {meaning}, give "
        f"{role}={str(title)!r}. If every row is a failure, give event=True."
    )


def _is_self_evident(frame: "pd.DataFrame", title: Any) -> bool:
    codes = set(distinct_codes(as_array("column", frame[title]))[0])
    if titles.plain_title(title).rstrip("?") in _FAILURE_TITLES and says_yes_or_no(codes):
        return True
    return titles.names_status(title) and says_outcomes(codes)


def _with_open_ends(columns: dict[str, NDArray[Any]], open_ends: bool) -> dict[str, NDArray[Any]]:
    import pandas as pd

    blanks = {role: pd.isna(columns[role]) for role in _OPEN_ENDS if role in columns}
    if "lower" in blanks:
        rule = "and the lower end must not both be missing"
        refuse(
            blanks["lower"] & blanks["upper"], "upper", columns["upper"], rule, "Fill in or remove that row."
        )
    filled = dict(columns)
    for role, blank in blanks.items():
        if not open_ends:
            remedy = f"If a blank means an open end ({_OPEN_ENDS[role]:g}), give open_ends=True."
            refuse(blank, role, columns[role], "must not be missing", remedy)
        if blank.any():
            column = columns[role]
            filled[role] = column.copy() if column.dtype.kind == "f" else np.array(list(column), dtype=object)
            filled[role][blank] = _OPEN_ENDS[role]
    return filled


def _with_failures(
    columns: dict[str, NDArray[Any]], roles: dict[str, Any], failure: Any, *, all_failed: bool
) -> dict[str, NDArray[Any]]:
    """With a boolean event column in place of the status, however that was given."""
    columns = dict(columns)
    role = next((role for role in ("event", "censored") if role in columns), None)
    if role is not None:
        columns["event"] = _failed(role, roles[role], columns.pop(role), failure)
    elif failure is not None:
        raise ValueError("failure=VALUE needs event=COLUMN, the column that holds the value.")
    elif not all_failed and columns["time"].dtype == object:
        cells = columns["time"]
        marked = np.array([isinstance(c, str) and bool(_SURVIVOR_MARK.fullmatch(c)) for c in cells])
        columns["time"] = cells.copy()
        columns["time"][marked] = [cell[:-1] for cell in cells[marked]]
        columns["event"] = ~marked
    return columns


def _failed(role: str, title: Any, status: NDArray[Any], failure: Any) -> Bools:
    contrary = titles.names_censoring(title) if role == "event" else titles.names_failure(title)
    if contrary and failure is None and not says_outcomes(set(distinct_codes(status)[0]) - {""}):
        other, meaning = ("censored", "survivors") if role == "event" else ("event", "failures")
        raise ValueError(
            f"A column named {shown(str(title))} usually marks the {meaning}, so it is no {role} column. "
            f"Give {other}={str(title)!r} instead, or say which value is a failure with failure=VALUE."
        )
    return failures(role, status, failure, marks_censored=role == "censored")
