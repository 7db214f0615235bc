"""Errors about one row of a column."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsurv.numerics.types import Bools

_LONGEST_SHOWN = 40


class RowError(ValueError):
    """Keeps its parts, so that a reader can say the same in terms of the file's columns and rows."""

    def __init__(self, argument: str, finding: str, index: tuple[int, ...], count: int, remedy: str) -> None:
        super().__init__(argument, finding, index, count, remedy)
        self.argument, self.finding, self.index, self.count, self.remedy = self.args

    def worded(self, subject: str, place: str) -> str:
        others = f" (and {self.count - 1} more)" if self.count > 1 else ""
        return f"{subject} {self.finding} in {place}{others}. {self.remedy}"

    def __str__(self) -> str:
        return self.worded(self.argument, f"the row at index {', '.join(map(str, self.index))}")


def refuse(bad: Bools, argument: str, column: NDArray[Any], rule: str, remedy: str) -> None:
    """Raise for the first bad row, if there is one."""
    if bad.any():
        first = tuple(map(int, np.unravel_index(np.argmax(bad), bad.shape)))
        raise RowError(argument, f"{rule}, got {shown(column[first])}", first, int(bad.sum()), remedy)


def first_rows(labels: Any, bad: Bools) -> str:
    others = f" and {bad.sum() - 1} more" if bad.sum() > 1 else ""
    return f"row {labels[np.argmax(bad)]}{others}"


def shown(value: object) -> str:
    """A value as it appears in a message: short, and on one line."""
    if isinstance(value, float | np.floating):
        return f"{value:.12g}"
    text = "a blank" if value is None else str(value)
    text = text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "..."
    return repr(text) if isinstance(value, str) or not text.isprintable() else text
